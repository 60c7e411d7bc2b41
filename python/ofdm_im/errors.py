"""How a command fails. `main` prints the message alone and exits with the status."""


class JobFailed(Exception):
    """The job failed or data is missing. The message names the cause and the fix."""

    status = 1


class FlowgraphFailed(JobFailed):
    """A block or a radio failed while samples were flowing."""


class BadInput(JobFailed):
    """Bad usage or unreadable input. A `ValueError` from the library counts as this too."""

    status = 2
