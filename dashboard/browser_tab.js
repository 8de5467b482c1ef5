// The page's address and history, and the token with which a reloaded page asks for its uploads and runs.

export function render({model}) {
  // Session storage belongs to this browser tab alone. A browser that forbids it just loses what a reload would keep.
  const key = `rainshadow ${location.pathname}`
  const storage = (() => { try { return sessionStorage } catch { return null } })()

  // One step of history for each thing that the user does. What follows from it, and panning, amend that step.
  let acted = false
  for (const kind of ["pointerdown", "keydown", "input"]) addEventListener(kind, () => (acted = true), true)
  const view = (search) => String([...new URLSearchParams(search)].filter(([key]) => !["v", "extent"].includes(key)))
  const tab = (search) => new URLSearchParams(search).get("tab")

  model.on("msg:custom", ({search, token, amends}) => {
    const moved = view(search) != view(location.search)
    const step = !amends && moved && (acted || tab(search) != tab(location.search))
    history[step ? "pushState" : "replaceState"](null, "", location.pathname + search)
    if (moved) acted = false
    if (token) storage?.setItem(key, token)
    else storage?.removeItem(key)
    document.getElementById("opening")?.remove()
  })
  addEventListener("popstate", () => {
    acted = false
    model.send_msg({search: location.search})
  })
  if (storage?.getItem(key)) model.send_msg({token: storage.getItem(key)})
}
