"""The words for the kinds of device, and for their normal states. Each ValueError says what to write."""

from ooc_rel.inputs.titles import title_key
from ooc_rel.model.devices import BREAKER, DISCONNECTOR, FUSE, KINDS, TIE, VALVE
from ooc_rel.model.quoting import listed, quoted

_SPELLINGS = {
    BREAKER: "circuitbreaker cb vcb ocb acb mcb mccb feederbreaker recloser autorecloser automaticrecloser"
    " circuitrecloser",
    FUSE: "fusecutout fusedcutout cutout dropoutfuse expulsionfuse fuseswitch switchfuse",
    DISCONNECTOR: "switch isolator disconnect disconnectswitch disconnectingswitch isolatingswitch"
    " isolatorswitch switchdisconnector sectionaliser sectionalizer sectionalisingswitch sectionalizingswitch"
    " loadbreakswitch loadswitch airbreakswitch manualswitch ds lbs ls",
    VALVE: "isolationvalve isolatingvalve shutoffvalve stopvalve sluicevalve gate gatevalve butterfly"
    " butterflyvalve ballvalve",
    TIE: "tieswitch tiebreaker tiepoint nop n/o normallyopen normalopen normallyopenpoint normalopenpoint"
    " openpoint normallyopenswitch openswitch normallyclosedvalve closedvalve",
}
_KINDS = {word: kind for kind, words in _SPELLINGS.items() for word in (kind, *words.split())}
_IS_OPEN = dict.fromkeys(("open", "opened", "normallyopen", "nop"), True)
_IS_OPEN |= dict.fromkeys(("closed", "close", "shut", "normallyclosed", "nc"), False)


def known_kind(text: str) -> str | None:
    return _KINDS.get(title_key(text))


def says_open(text: str) -> bool | None:
    """Whether a state is open or closed, or None if it is neither. `NO` is open, but `no` is a flag."""
    return True if text.upper() in ("N.O.", "N.O", "N/O") or text == "NO" else _IS_OPEN.get(title_key(text))


def kind_of(text: str, is_open: bool | None) -> str:
    """The kind of a device that is normally open or closed. One that then carries nothing is a tie."""
    if (kind := known_kind(text) if text else VALVE) is None:
        raise ValueError(
            f"{quoted(text)} is no known kind of device. Write one of {listed(KINDS, len(KINDS))}, or name "
            "another column in network.device_columns.kind."
        )
    if is_open is None:
        return kind
    if not text:
        raise ValueError(
            "open and closed mean the opposite for a switch and for a valve. Give this device a kind."
        )
    if kind == TIE and not is_open and "valve" not in text.lower():
        raise ValueError(
            "a tie is normally open, but this one is marked as closed. Change its kind, or clear its state."
        )
    return TIE if is_open != (kind == VALVE) else kind
