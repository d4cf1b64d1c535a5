import math

import pytest

from lotsched.running.resources import cgroup_limits

V2 = {
    "proc/self/cgroup": "0::/pod/app",
    "sys/fs/cgroup/pod/cpu.max": "150000 100000",
    "sys/fs/cgroup/pod/memory.max": "4096",
    "sys/fs/cgroup/pod/app/cpu.max": "max 100000",
    "sys/fs/cgroup/pod/app/memory.max": "1024",
}
V1 = {
    "proc/self/cgroup": "4:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n1:name=systemd:/",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "300000",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "2048",
}
HIGH = V2 | {"sys/fs/cgroup/pod/memory.high": "512", "sys/fs/cgroup/pod/app/memory.high": "max"}
OTHER_ORDER = V1 | {"proc/self/cgroup": "4:memory:/docker/a\n3:cpuacct,cpu:/docker/a"}
UNLIMITED_CORES = V1 | {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1"}


@pytest.mark.parametrize(
    ("files", "limits"),
    [
        (V2, (1.5, 1024)),
        (HIGH, (1.5, 512)),
        (V1, (3, 2048)),
        (OTHER_ORDER, (3, 2048)),
        (UNLIMITED_CORES, (math.inf, 2048)),
        ({}, (math.inf,) * 2),
    ],
)
def test_the_tightest_container_limits_count(tmp_path, files, limits):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_limits(str(tmp_path)) == limits
