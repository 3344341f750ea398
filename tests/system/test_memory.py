import subprocess
import sys
from types import SimpleNamespace

import pytest

from asyncopt_cli.data.sizes import require_memory
from asyncopt_cli.errors import InputError
from asyncopt_cli.system import machine

CAPPED = """
import resource, psutil
from asyncopt_cli.data.sizes import require_memory
cap = psutil.Process().memory_info().vms + 10**8
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
require_memory("a little", 10**6, "")
require_memory("a lot", 2 * 10**8, "")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_limit_on_address_space_counts():
    ended = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True)
    assert "a lot needs about 200 MB of memory" in ended.stderr


def test_a_mac_only_warns_of_what_it_can_make_room_for(monkeypatch, caplog):
    memory = SimpleNamespace(available=10**6, total=10**7)
    monkeypatch.setattr(machine.psutil, "virtual_memory", lambda: memory)
    for system, needed in (("Linux", 5e6), ("Darwin", 2e7)):
        monkeypatch.setattr(machine.platform, "system", lambda system=system: system)
        with pytest.raises(InputError, match="1 MB is available"):
            require_memory("the set", needed, "")
    require_memory("the set", 5e6, "")
    assert "the set needs more memory than is free now" in caplog.text
