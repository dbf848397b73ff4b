from shiftwatch.worker.health import Health


def test_a_slow_start_is_not_stuck_and_a_waiting_loop_is_unready_before_it_is_dead():
    now = 0
    health = Health(60, lambda: now)
    now = 600
    assert (health.why_not_alive(), health.why_not_ready()) == (None, "starting")
    health.beat()
    health.obstacle = None
    assert health.why_not_ready() is None
    now += 10
    assert (health.why_not_alive(), health.why_not_ready()) == (None, "the loop has been waiting for 10 s")
    now += 51
    assert health.why_not_alive() == health.why_not_ready() == "the loop has been stuck for 61 s"
