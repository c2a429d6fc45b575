"""What the XPS formats share: the choice between kinetic and binding energy."""

from collections.abc import Mapping
from dataclasses import replace

from ...errors import InputError
from ...vocabulary.quantities import Quantity, known_label
from ..stack import Stack

KINETIC, BINDING = "Kinetic energy", "Binding energy"


def photon_energy(metadata: Mapping[str, str]) -> float | None:
    """In eV, if the file records one. An electron or ion beam's energy is not one."""
    try:
        energy = float(metadata.get("source energy", "").replace(",", "."))
    except ValueError:
        return None
    is_light = metadata.get("technique", "XPS").upper() in ("XPS", "UPS")
    return energy if is_light and 0 < energy < 1e6 else None


def on_energy_scale(stack: Stack, choice: int | str | None, kind: str) -> Stack:
    """The spectra on the scale that `x_column` names. Each is the photon energy less the other."""
    wanted, own = known_label(str(choice)), stack.x_quantity.label
    if choice is None or (wanted and wanted == own):
        return stack
    if {wanted, own} != {KINETIC, BINDING}:
        raise InputError(
            f"In a {kind} file each spectrum has one axis. Leave out x_column, or for "
            "photoelectrons give 'binding energy' or 'kinetic energy'."
        )
    if (energy := photon_energy(stack.metadata)) is None:
        raise InputError(
            f"It records no photon energy for {stack.metadata.get('name') or 'its spectrum'}. "
            'Leave out x_column, and give a model with an axis, such as axis = "1486.6 - x".'
        )
    about = stack.metadata | {"converted_from": own.lower()}
    return replace(stack, x=energy - stack.x, x_quantity=Quantity(wanted, "eV"), metadata=about)
