// Show the editor's page in a frame, and carry messages between it and the kernel.

export default {
  render({ model, el }) {
    const frame = Object.assign(document.createElement("iframe"), {
      title: "The editor of the fit",
      srcdoc: model.get("_page"),
    });
    frame.style.cssText = "width: 100%; height: 50rem; border: 0";
    const tell = (kind) => frame.contentWindow?.postMessage([kind, model.get(`_${kind}`)], "*");
    const received = ({ source, data }) => {
      if (source !== frame.contentWindow) return;
      if (data.kind === "ready") ["view", "status"].forEach(tell);
      else if (data.kind === "height") frame.style.height = `${data.pixels}px`;
      else model.send(data);
    };
    addEventListener("message", received);
    for (const kind of ["view", "status"]) model.on(`change:_${kind}`, () => tell(kind));
    el.append(frame);
    return () => removeEventListener("message", received);
  },
};
