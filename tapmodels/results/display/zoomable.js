// Draws the map that zoomable.py stores in the element before this script.
(() => {
  const root = document.currentScript.parentElement;
  const data = JSON.parse(document.currentScript.previousElementSibling.textContent);
  const canvas = root.querySelector("canvas");
  const tip = root.querySelector(".tip");
  const pen = canvas.getContext("2d");
  const { points, starts, lanes } = data;
  const links = lanes.length;

  const MARGIN = 0.94; // the share of the canvas that the whole map fills
  const REACH = 12; // pixels from a link within which the pointer finds it
  const WIDEST = [5, 16]; // pixels of the widest band, when zoomed out and in

  let width = 1;
  let height = 1;
  for (let i = 0; i < points.length; i += 2) {
    width = Math.max(width, points[i]);
    height = Math.max(height, points[i + 1]);
  }
  const view = { x: 0, y: 0, scale: 1, whole: 1 }; // the map's point at the centre, and pixels a step
  let layer = data.layers[0];
  let pointed = -1;
  let picture = null; // the canvas without the outline of the pointed link

  function showWhole() {
    view.whole = MARGIN * Math.min(canvas.clientWidth / width, canvas.clientHeight / height);
    Object.assign(view, { x: width / 2, y: height / 2, scale: view.whole });
  }

  function bandWidth(size) {
    const widest = Math.min(WIDEST[0] * Math.sqrt(view.scale / view.whole), WIDEST[1]);
    return 0.7 + (widest * size) / layer.widest;
  }

  // Calls `visit` with the ends of each visible piece of a link, moved to its right-hand side.
  function eachPiece(link, visit) {
    const [w, h] = [view.right, view.bottom];
    const aside = bandWidth(layer.width[link]) / 2 + lanes[link] * bandWidth(layer.widest);
    for (let i = 2 * starts[link]; i < 2 * starts[link + 1] - 2; i += 2) {
      const x0 = w / 2 + (points[i] - view.x) * view.scale;
      const y0 = h / 2 - (points[i + 1] - view.y) * view.scale;
      const x1 = w / 2 + (points[i + 2] - view.x) * view.scale;
      const y1 = h / 2 - (points[i + 3] - view.y) * view.scale;
      const isBeside = Math.max(x0, x1) < 0 || Math.min(x0, x1) > w;
      if (isBeside || Math.max(y0, y1) < 0 || Math.min(y0, y1) > h) continue;
      const step = aside / (Math.hypot(x1 - x0, y1 - y0) || 1);
      const [dx, dy] = [(y0 - y1) * step, (x1 - x0) * step];
      visit(x0 + dx, y0 + dy, x1 + dx, y1 + dy);
    }
  }

  function stroke(chosen, colour, pixels) {
    pen.beginPath();
    for (const link of chosen) {
      eachPiece(link, (x0, y0, x1, y1) => {
        pen.moveTo(x0, y0);
        pen.lineTo(x1, y1);
      });
    }
    pen.strokeStyle = colour;
    pen.lineWidth = pixels;
    pen.stroke();
  }

  // Links that look alike are drawn together, and the widest last.
  function groups() {
    const found = new Map();
    for (let link = 0; link < links; link++) {
      const key = layer.width[link] && layer.width[link] * layer.colours.length + layer.shade[link];
      if (!found.has(key)) found.set(key, []);
      found.get(key).push(link);
    }
    return [...found].sort((a, b) => a[0] - b[0]).map(([, group]) => group);
  }

  function draw() {
    const density = window.devicePixelRatio || 1;
    view.right = canvas.clientWidth;
    view.bottom = canvas.clientHeight;
    canvas.width = view.right * density;
    canvas.height = view.bottom * density;
    pen.scale(density, density);
    layer.groups ??= groups();
    for (const group of layer.groups) {
      const size = layer.width[group[0]];
      stroke(group, size ? layer.colours[layer.shade[group[0]]] : "#d3d7dd", bandWidth(size));
    }
    picture = pen.getImageData(0, 0, canvas.width, canvas.height);
  }

  let isWaiting = false;
  function redraw() {
    tip.hidden = true;
    pointed = -1;
    if (isWaiting) return;
    isWaiting = true;
    requestAnimationFrame(() => {
      isWaiting = false;
      draw();
    });
  }

  function nearestLink(x, y) {
    let [nearest, least] = [-1, REACH];
    for (let link = 0; link < links; link++) {
      eachPiece(link, (x0, y0, x1, y1) => {
        const [dx, dy] = [x1 - x0, y1 - y0];
        const along = ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1);
        const t = Math.max(0, Math.min(1, along));
        const distance = Math.hypot(x0 + t * dx - x, y0 + t * dy - y);
        if (distance < least) [nearest, least] = [link, distance];
      });
    }
    return nearest;
  }

  function element(tag, text) {
    return Object.assign(document.createElement(tag), { textContent: text });
  }

  function point(x, y) {
    const link = nearestLink(x, y);
    if (link !== pointed) {
      pointed = link;
      pen.putImageData(picture, 0, 0);
      if (link >= 0) stroke([link], "#1d2330", bandWidth(layer.width[link]) + 1.5);
    }
    tip.hidden = link < 0;
    if (link < 0) return;
    const lines = data.facts.map((f) => element("div", `${f.name}: ${f.values[link]} ${f.unit}`));
    tip.replaceChildren(element("b", data.names[link]), ...lines);
    const left = x > view.right / 2 ? x - tip.offsetWidth - REACH : x + REACH;
    tip.style.left = `${left}px`;
    tip.style.top = `${canvas.offsetTop + y + REACH}px`;
  }

  // The map's point under (x, y) stays there.
  function zoom(factor, x = view.right / 2, y = view.bottom / 2) {
    const scale = Math.max(view.whole / 2, view.scale * factor);
    const shift = 1 / view.scale - 1 / scale;
    view.x += (x - view.right / 2) * shift;
    view.y -= (y - view.bottom / 2) * shift;
    view.scale = scale;
    redraw();
  }

  const buttons = [...root.querySelectorAll("[data-layer]")];
  function choose(index) {
    layer = data.layers[index];
    buttons.forEach((button, k) => button.setAttribute("aria-pressed", k === index));
    const bar = element("i", "");
    bar.style.background = `linear-gradient(to right, ${layer.colours})`;
    const [low, high] = layer.ends.map((end) => element("span", end));
    root.querySelector(".legend").replaceChildren(element("span", layer.title + ":"), low, bar, high);
    redraw();
  }

  buttons.forEach((button, k) => button.addEventListener("click", () => choose(k)));
  for (const button of root.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => zoom(Number(button.dataset.zoom)));
  }
  root.querySelector("[data-reset]").addEventListener("click", () => {
    showWhole();
    redraw();
  });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, event.offsetX, event.offsetY);
  });

  let last = null; // where the pointer was, while it drags
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    last = event;
    point(event.offsetX, event.offsetY);
  });
  canvas.addEventListener("lostpointercapture", () => (last = null));
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && redraw());
  canvas.addEventListener("pointermove", (event) => {
    if (!last) return point(event.offsetX, event.offsetY);
    view.x -= (event.clientX - last.clientX) / view.scale;
    view.y += (event.clientY - last.clientY) / view.scale;
    last = event;
    redraw();
  });
  window.addEventListener("resize", redraw);

  showWhole();
  draw();
  choose(0);
})();
