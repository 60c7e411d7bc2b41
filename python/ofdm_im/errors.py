"""How a command fails. `main` prints the message alone and exits with the status."""

import signal


class JobFailed(Exception):
    """The job failed or data is missing. The message names the cause and the fix."""

    status = 1


class FlowgraphFailed(JobFailed):
    """A block or a radio failed while samples were flowing."""


class BadInput(JobFailed):
    """Bad usage or unreadable input. A `ValueError` from the library counts as this too."""

    status = 2


class Interrupted(KeyboardInterrupt):
    """A signal asked us to stop. The exit status is 128 plus its number, as in a shell."""

    def __init__(self, number: int = signal.SIGINT) -> None:
        super().__init__("interrupted" if number == signal.SIGINT else "terminated")
        self.number, self.status = number, 128 + number
