"""Two maps, one over the other, parted by a divider that moves without asking the server."""

from panel.custom import JSComponent

from rainshadow.dashboard import arrange
from rainshadow.dashboard.figures.frame import CONTAINER
from rainshadow.dashboard.figures.map_view import MapView, gathered_notes
from rainshadow.dashboard.parts import Column, Row

SPLIT = "var(--split, 50%)"
FILL = {**CONTAINER, "position": "absolute", "inset": "0"}


class Divider(JSComponent):
    """Sets the CSS variable `--split` on the layout that holds it."""

    _esm = """
    export function render({view}) {
      const handle = document.createElement("div")
      Object.assign(handle, {className: "handle", role: "slider", tabIndex: 0, ariaLabel: "Swipe"})
      let split = (handle.ariaValueNow = 50)
      const stack = () => view.el.getRootNode().host
      const move = (percent) => {
        split = Math.min(100, Math.max(0, percent))
        handle.ariaValueNow = Math.round(split)
        stack().style.setProperty("--split", `${split}%`)
      }
      handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId)
      handle.onpointermove = (event) => {
        const {left, width} = stack().getBoundingClientRect()
        if (handle.hasPointerCapture(event.pointerId)) move((100 * (event.clientX - left)) / width)
      }
      handle.onkeydown = ({key}) => move(split + ({ArrowLeft: -2, ArrowRight: 2, Home: -100, End: 100}[key] ?? 0))
      return handle
    }
    """
    _stylesheets = [  # noqa: RUF012
        """
        .handle { position: absolute; top: 0; bottom: 24px; width: 24px; left: calc(var(--split, 50%) - 12px);
          cursor: ew-resize; pointer-events: auto; touch-action: none; user-select: none; outline: none;
          background: linear-gradient(90deg,
            #0000 10px, white 10px 11px, #17567f 11px 13px, white 13px 14px, #0000 0); }
        .handle::after { content: "↔"; position: absolute; top: 50%; left: -3px; width: 30px;
          font: 18px/30px sans-serif; text-align: center; border-radius: 50%; background: #17567f; color: white; }
        .handle:focus-visible::after { outline: 3px solid #e69f00; }
        """
    ]


def swipe(left: MapView, right: MapView) -> Column:
    """The maps share a viewport. Clipping applies to mouse events too, so each side has its own tooltip."""
    left.body.styles |= {**FILL, "clip-path": f"inset(0 calc(100% - {SPLIT}) 0 0)"}
    right.body.styles |= {**FILL, "clip-path": f"inset(0 0 0 {SPLIT})"}
    divider = Divider(
        sizing_mode="stretch_both", margin=0, styles={**FILL, "pointer-events": "none", "z-index": "4"}
    )
    stack = Column(
        left.body,
        right.body,
        divider,
        sizing_mode="stretch_both",
        min_height=300,
        styles={"position": "relative"},
    )
    titles = Row(left.header, right.header)
    return arrange.column(titles, stack, gathered_notes([left, right]))
