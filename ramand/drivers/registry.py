"""Finding drivers by name: ramand's own, and those of other installed packages."""

from importlib.metadata import EntryPoint, entry_points

GROUP = "ramand.drivers"
_OWN = {
    "seabreeze": "ramand.drivers.ocean:seabreeze",
    "wasatch": "ramand.drivers.wasatch:wasatch",
    "folder": "ramand.drivers.folder:folder",
}


def installed_drivers() -> dict[str, EntryPoint]:
    """Nothing is imported yet. No package can take the name of one of ramand's own."""
    drivers = {name: EntryPoint(name, target, GROUP) for name, target in _OWN.items()}
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        drivers.setdefault(entry.name, entry)
    return drivers
