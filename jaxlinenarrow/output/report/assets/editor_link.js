// How the editor's page reaches Python: by a socket if it was served, or else through its widget.

/** Return the function that sends an action. `received(kind, value)` gets each view and status. */
function link(isServed, received) {
  const parsed = ([kind, text]) => received(kind, JSON.parse(text, reviveArrays));
  if (!isServed) {
    const send = (message) => parent.postMessage(message, "*");
    addEventListener("message", ({ source, data }) => source === parent && parsed(data));
    const resized = () =>
      send({ kind: "height", pixels: document.documentElement.offsetHeight + 2 });
    new ResizeObserver(resized).observe(document.body);
    send({ kind: "ready" });
    return send;
  }
  const socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
  const text = "The editor has stopped. Start it again, and open the address that it prints.";
  const stopped = () => received("status", { text, share: null, isError: true });
  socket.addEventListener("message", ({ data }) => parsed(JSON.parse(data)));
  socket.addEventListener("close", stopped);
  return (action) =>
    socket.readyState === WebSocket.OPEN ? socket.send(JSON.stringify(action)) : stopped();
}
