"""The files in which an AGX Orin shows its cores, for qemu-user to lay over the host's."""

CORE = """processor\t: {}
BogoMIPS\t: 62.50
Features\t: fp asimd aes pmull sha1 sha2 crc32 atomics fphp asimdhp cpuid asimdrdm asimddp
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: 0xd42
CPU revision\t: 1

"""


def orin_root(folder, system, online):
    """A root with `system`'s libraries, and twelve cores of which the first few are online."""
    files = {"proc/cpuinfo": "".join(map(CORE.format, range(online)))}
    cores = {
        "kernel_max": "255",
        "possible": "0-11",
        "present": "0-11",
        "online": f"0-{online - 1}",
    }
    for core in range(online):
        first = core - core % 4
        cores[f"cpu{core}/cpufreq/cpuinfo_max_freq"] = "2201600"
        cores[f"cpu{core}/topology/core_siblings_list"] = f"{first}-{first + 3}"
    files |= {f"sys/devices/system/cpu/{name}": f"{text}\n" for name, text in cores.items()}
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    for name in ("lib", "usr"):
        (folder / name).symlink_to(system / name)
    return folder
