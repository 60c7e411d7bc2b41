"""What the status display reports, on a clock that the test turns."""

import pytest
from gnuradio.ofdm_im.blocks.plumbing.link_health import Scoreboard


def played(arrives, late=0):
    """The health after each of a row of 100-byte frames, 2,000 samples and 1/8 s each."""
    board, healths = Scoreboard(0), []
    for step in range(len(arrives)):
        now, frame = (step + 1) / 8, step - late
        board.add_samples(2000, [2000])
        if frame >= 0 and arrives[frame]:
            board.add_frame(now, 20, -18)
            board.add_packet(now, 100, 2000 * frame + 1000)
        healths.append(board.health(now))
    return healths


@pytest.mark.parametrize("late", [0, 3])
def test_a_good_link_never_shows_a_loss_for_the_packets_under_way(late):
    healths = played([True] * 30, late=late)
    assert not any(health.lost or health.is_losing for health in healths)
    last = healths[-1]
    assert (last.received, last.bits_per_second) == (30 - late, 8 * 800)
    assert (last.snr_db, last.evm_db, last.silent_for) == (20, -18, 0)


def test_a_frame_that_the_receiver_never_found_counts_within_a_second():
    healths = played([True] * 10 + [False] + [True] * 20)
    assert (healths[17].lost, healths[17].is_losing) == (1, True)
    assert (healths[-1].lost, healths[-1].is_losing) == (1, False)


def test_a_dead_link_shows_no_stale_figures():
    last = played([True] * 10 + [False] * 10)[-1]
    assert (last.snr_db, last.evm_db, last.bits_per_second) == (None, None, 0)
    assert (last.silent_for, last.lost) == (1.25, 6)


def test_packets_that_come_very_late_are_not_lost_for_good():
    board = Scoreboard(0)
    board.add_samples(4000, [2000, 4000])
    assert [board.health(now).lost for now in (0, 1)] == [0, 2]
    board.add_packet(2, 100, 1000)
    assert board.health(2).lost == 1


def test_without_the_transmitters_tags_the_receivers_failures_count():
    board = Scoreboard(0)
    board.set_failed(3)
    assert (board.health(5).lost, board.health(5).is_losing) == (3, True)


@pytest.mark.parametrize("interval", [0.01, 1, 2])
def test_a_packet_is_late_only_by_the_measure_of_those_before_it(interval):
    board = Scoreboard(0)
    for count in range(1, 8):
        waiting = board.health(count * interval)
        assert waiting.silent_for < waiting.late_after
        assert waiting.snr_db == (20 if count > 1 else None)
        board.add_frame(count * interval, 20, -18)
        board.add_packet(count * interval, 100, 0)
    dead = board.health(10 * interval)
    assert dead.silent_for > dead.late_after
