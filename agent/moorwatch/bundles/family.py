"""Field bundles that share a decoder. They share a baseline too, so one can stand in for another."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from moorwatch.bundles.bundle import Bundle, find_bundle, load_bundle, shipped_bundles
from moorwatch.bundles.manifest import DECODER, MANIFEST_FILE


@dataclass(frozen=True)
class Family:
    """The chosen bundle, then those that need fewer of its channels, best first."""

    bundles: tuple[Bundle, ...]

    @property
    def chosen(self) -> Bundle:
        return self.bundles[0]

    def best_for(self, channels: Collection[str]) -> Bundle | None:
        return next((bundle for bundle in self.bundles if set(bundle.manifest.channels) <= set(channels)), None)


def load_family(name_or_dir: str | Path) -> Family:
    """Stand-ins are looked for beside the chosen bundle's folder, and among the shipped ones."""
    chosen = load_bundle(name_or_dir)
    found: dict[tuple[str, ...], Bundle] = {}
    decoder = chosen.manifest.networks.get(DECODER)
    beside = sorted(path.parent for path in find_bundle(name_or_dir).resolve().parent.glob(f"*/{MANIFEST_FILE}"))
    for folder in dict.fromkeys([*beside, *shipped_bundles().values()]) if len(chosen.manifest.channels) > 1 else ():
        channels = _channels_if_decoder(folder, decoder.sha256) if decoder else ()
        if channels and channels not in found and set(channels) < set(chosen.manifest.channels):
            found[channels] = load_bundle(folder)
    return Family((chosen, *(found[channels] for channels in sorted(found, key=len, reverse=True))))


def _channels_if_decoder(folder: Path, sha256: str) -> tuple[str, ...]:
    """Empty for anything else: other programs write a manifest.json too."""
    try:
        stored = json.loads((folder / MANIFEST_FILE).read_bytes())
        return tuple(stored["channels"]) if stored["networks"][DECODER]["sha256"] == sha256 else ()
    except (OSError, ValueError, LookupError, TypeError):
        return ()
