"""Interrupts, progress bars and memory, each in a process of its own."""

import signal
import subprocess
import sys
import time

import pytest
from jupyter_client.manager import run_kernel

WARM = "import fomodel as fo; eq = fo.solve(fo.Model(fo.City.grid(12)))\n"


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize(
    "work",
    [
        "fo.commute(city, x, city.land - x)",
        "fo.solve(fo.Model(fo.City.grid(200)), method='paper')",
        "fo.solve(fo.LogitModel(city, 0.01, 10, 1, None, 1e3, 1e3), x)",
        "c = fo.City.grid(60); T = c.space.rows(slice(None)).round(2); "
        "fo.solve(fo.Model(fo.City.matrix(T, c.land), 0.03, 10, 1))",
    ],
)
def test_interrupt_stops_a_long_solve(work):
    code = WARM + (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "city = fo.City.grid(1000); x = fo.poles(city); print(flush=True)\n"
        f"{work}; print('finished')"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert "finished" not in out and err.strip().endswith("KeyboardInterrupt")


@pytest.mark.parametrize("watched", [True, False])
@pytest.mark.parametrize("kind", ["Model", "LogitModel"])
def test_a_notebook_bar_is_seen_but_not_stored(watched, kind):
    messages = []
    code = "import fomodel.support.progress as p; p.DELAY = 0\n" + WARM.replace("Model", kind)
    with run_kernel() as kernel:
        reply = kernel.execute_interactive(code, allow_stdin=watched, output_hook=messages.append)
    assert reply["content"]["status"] == "ok"
    shown = [m["content"] for m in messages if m["msg_type"] not in ("status", "execute_input")]
    if watched:
        assert "Solving" in shown[0]["data"]["text/plain"] and shown[-1]["data"] == {}
        assert len({content["transient"]["display_id"] for content in shown}) == 1
    else:
        assert shown == []


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_twenty_thousand_sites_fit_in_500_mb():
    code = (
        "import fomodel as fo\n"
        "assert fo.solve(fo.Model(fo.City.grid(144))).certificate.worst < 1e-9\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    assert int(subprocess.check_output([sys.executable, "-c", code])) * 1024 < 500e6
