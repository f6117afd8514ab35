// Shows HTML made by the server, changing only what differs, and reports what is done to its controls.
export function render({model, el}) {
  const root = document.createElement("div")
  const waiting = new Map()
  let sent = model.answered

  // One message at a time, the latest for each control: a dragged slider cannot outrun the server.
  function flush() {
    if (model.answered < sent || !waiting.size) return
    const [[key, message]] = waiting
    waiting.delete(key)
    model.send_msg({...message, number: (sent = model.answered + 1)})
  }

  function report(id, value) {
    waiting.set(id, {id, value})
    flush()
  }

  function match(old, next) {
    if (old.nodeName !== next.nodeName || old.dataset?.id !== next.dataset?.id) return old.replaceWith(next)
    if (!old.attributes) return old.data !== next.data && (old.data = next.data)
    const {value, checked} = next
    for (const {name} of [...old.attributes]) if (!next.hasAttribute(name)) old.removeAttribute(name)
    for (const {name, value} of next.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value)
    matchChildren(old, next)
    // Leave a control alone while the user is ahead of the server.
    const ahead = old.typing || model.answered < sent || waiting.size
    if (!old.matches("input, select, textarea") || old.type === "file" || ahead) return
    if (old.value !== value) old.value = value
    if (old.type === "checkbox") old.checked = checked
  }

  function matchChildren(old, next) {
    const before = [...old.childNodes], after = [...next.childNodes]
    after.forEach((node, i) => (i < before.length ? match(before[i], node) : old.append(node)))
    before.slice(after.length).forEach((node) => node.remove())
  }

  function draw() {
    const template = document.createElement("template")
    template.innerHTML = model.markup
    matchChildren(root, template.content)
    flush()
  }

  root.addEventListener("input", ({target}) => {
    const {id, live} = target.dataset
    if (target.type === "range" || live === id) report(id, target.value)
    else if (target.matches("[type=text], textarea")) {
      target.typing = true
      if (live) report(live, target.value)
    }
  })
  root.addEventListener("change", ({target}) => {
    const {id, live, most} = target.dataset
    target.typing = false
    if (target.type === "file") {
      const [file] = target.files, reader = new FileReader()
      reader.onload = () => report(id, {name: file.name, content: reader.result.split(",")[1] ?? ""})
      if (file) reader.readAsDataURL(file.slice(0, +most + 1)) // enough for the server to see that it is too large
      target.value = ""
    } else if (target.type !== "range" && live !== id) report(id, target.type === "checkbox" ? target.checked : target.value)
  })
  root.addEventListener("focusout", ({target}) => (target.typing = false))
  root.addEventListener("click", ({target}) => {
    const button = target.closest("button")
    if (button?.dataset.copy) {
      // navigator.clipboard is missing on a classroom's plain http.
      const box = Object.assign(document.createElement("textarea"), {value: button.dataset.copy})
      document.body.append(box)
      box.select()
      if (document.execCommand("copy")) button.textContent = "Copied"
      box.remove()
      button.focus()
    } else if (button) report(button.dataset.id, null)
  })
  model.on("msg:custom", ({name, content}) => {
    const href = URL.createObjectURL(new Blob([Uint8Array.from(atob(content), (c) => c.charCodeAt(0))]))
    Object.assign(document.createElement("a"), {href, download: name}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
  })
  model.on(["markup", "answered"], draw)
  draw()
  return root
}
