// The selection, the form that turns it into a support or a load, and the resulting case file.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const COLOURS = { solid: "#3a9668", support: "#2f74dd", load: "#e0392e", mass: "#9a4cc9" };
const items = [];
let view, patchOf, holeOf, clicked = -1, selection = null, offered = null;

const list = (values) => `[${values.join(", ")}]`;
const texts = (quantities) => list(quantities.map((each) => each?.text ?? 0));
const values = (quantities) => quantities.map((each) => each?.value ?? 0);
const shown = (quantity, unit) => (quantity.text.startsWith('"') ? JSON.parse(quantity.text) : `${quantity.text} ${unit}`);
const rounded = (value) => Number(value.toPrecision(4)).toLocaleString("en");
const quoted = (text) => JSON.stringify(text).replaceAll("\x7f", "\\u007f");

// What some fields ask of their value, in their own unit. Each gives the refusal, or false.
const positive = (value) => !(value > 0) && "Give a value over zero.";
const plausible = (value) => Math.abs(value) > 500 && "That is over 500 g. A bare number is in g here.";
const LIMITS = {
  friction: (value) => !(value >= 0 && value <= 1) && "Give a value from 0 to 1.",
  mass: positive, depth: positive, "pull-x": plausible, "pull-y": plausible, "pull-z": plausible,
  safety: (value) => !(value >= 1) && "Give a factor of 1 or more.",
  size: (value) => !(data.sizes[0] <= value && value <= data.sizes[1]) && `Give ${data.sizes.join(" to ")} mm. On a coarser grid, the part may fall apart.`,
};

// The quantity in a field, or null if it is empty. Throws an error with the refusal if it cannot be read.
function quantity(id) {
  const field = byId(id), found = field.value.trim() ? parseQuantity(field.value, data.kinds[field.dataset.kind]) : null;
  const refusal = LIMITS[id]?.(found?.value);
  if (refusal) throw new Error(refusal);
  return found;
}
const vector = (name) => [..."xyz"].map((axis) => quantity(`${name}-${axis}`));

// Marks each visible field of a container that cannot be read, and returns whether all can.
function canRead(container) {
  const fields = [...container.querySelectorAll("[data-kind]")];
  for (const output of container.querySelectorAll("output")) output.textContent = "";
  for (const field of fields) {
    field.ariaInvalid = null;
    try {
      if (!field.closest("[hidden]")) quantity(field.id);
    } catch (error) {
      field.ariaInvalid = "true";
      field.parentElement.querySelector("output").textContent = error.message;
    }
  }
  return !fields.some((field) => field.ariaInvalid);
}

// The face or hole that contains a triangle. `at` is the centroid of its widest triangle, which is away from all edges.
function faceOf(triangle) {
  const isHole = holeOf[triangle] >= 0 && byId("whole").checked, labels = isHole ? holeOf : patchOf;
  const face = { isHole, triangles: [], area: 0, centre: [0, 0, 0], normal: [0, 0, 0] };
  let widest = -1;
  labels.forEach((label, each) => {
    if (label !== labels[triangle]) return;
    const corners = view.corners(each), normal = cross(minus(corners[1], corners[0]), minus(corners[2], corners[0]));
    const sides = [0, 1, 2].map((n) => Math.hypot(...minus(corners[(n + 1) % 3], corners[(n + 2) % 3])));
    const area = Math.hypot(...normal) / 2, rim = dot(sides, [1, 1, 1]), along = (n) => corners.map((corner) => corner[n]);
    face.triangles.push(each);
    face.area += area;
    face.centre = face.centre.map((sum, n) => sum + (area * dot(along(n), [1, 1, 1])) / 3);
    face.normal = face.normal.map((sum, n) => sum + normal[n] / 2);
    if (area / rim > widest) [widest, face.at] = [area / rim, [0, 1, 2].map((n) => dot(along(n), [1, 1, 1]) / 3)];
  });
  face.centre = face.centre.map((sum) => sum / face.area);
  face.hole = data.holes[holeOf[triangle]];
  face.name = isHole ? face.hole.name : `A face of ${rounded(face.area)} mm²`;
  return face;
}

function describedSupport(base) {
  const cases = byId("cases").value.split(",").map((each) => each.trim()).filter(Boolean), joint = byId("joint").value;
  const fix = joint === "bonded" ? byId("fix").value : "", along = joint === "link" ? vector("along") : [];
  let keys = joint === "loose" ? [] : [`joint = "${joint}"`], text = byId("joint").selectedOptions[0].text;
  if (joint === "bonded") [keys, text] = [[...(base.face.hole ? keys : []), `fix = "${fix}"`], `fixed in ${byId("fix").selectedOptions[0].text}`];
  if (joint === "link") {
    if (!values(along).some(Boolean)) return "Give the direction of the link.";
    keys.push(`direction = ${texts(along)}`);
  }
  const friction = joint === "bolt" ? quantity("friction") : null;
  if (friction) {
    const [size, grade] = [byId("thread").value, byId("grade").value];
    [keys, text] = [[`bolt = { size = "${size}", grade = "${grade}", friction = ${friction.text} }`], `a bolt, ${size} ${grade}`];
  }
  if (cases.length) [keys, text] = [[...keys, `cases = ${list(cases.map(quoted))}`], `${text}, in ${cases.join(", ")}`];
  return { ...base, table: "support", keys, cases, fix, joint, along: values(along), grips: Boolean(friction?.value), text };
}

// The table that the form describes, or a message that says what is missing.
function described(face) {
  const role = byId("role").value, point = ["force", "mass"].includes(role) ? vector("point") : [], remote = point.some(Boolean);
  if (remote && point.includes(null)) return "Give all of x, y and z for the point, or none.";
  const place = remote ? [`point = ${texts(point)}`] : [], base = { face, point: remote ? values(point) : face.centre };
  if (role === "support") return describedSupport(base);
  if (role === "solid") return { ...base, table: "solid", keys: [], depth: quantity("depth"), text: `keeps ${shown(quantity("depth"), "mm")}` };
  if (role === "mass") {
    const sides = vector("sides"), size = sides.some(Boolean) ? [`size = ${texts(sides)}`] : [];
    if (size.length && !values(sides).every((side) => side > 0)) return "Give all three sides of the mass, or none.";
    return { ...base, table: "mass", keys: [`mass = ${quantity("mass").text}`, ...place, ...size], text: shown(quantity("mass"), "kg") };
  }

  const name = byId("case").value.trim(), load = name ? [`case = ${quoted(name)}`] : [], suffix = name ? `, ${name}` : "", own = name || "default";
  const like = loadCases(items).find((other) => other.toLowerCase() !== own.toLowerCase() && isSlip(other, own));
  if (like) return `There is a load case ${quoted(like)}. Spell it the same, or choose a name that differs more.`;
  if (role === "pressure") {
    const pressure = quantity("pressure");
    if (!pressure?.value) return "Give a pressure.";
    const keys = [...load, `pressure = ${pressure.text}`], force = face.normal.map((value) => -pressure.value * value);
    return { ...base, table: "load", keys, name, text: `${shown(pressure, "MPa")}${suffix}`, force: Math.hypot(...face.normal) > 0.01 * face.area && force };
  }
  const force = values(vector("force"));
  if (!force.some(Boolean)) return "Give a force.";
  const keys = [...load, `force = ${texts(vector("force"))}`, ...(role === "pin" ? ["bearing = true"] : place)];
  return { ...base, table: "load", keys, name, force, text: `${rounded(Math.hypot(...force))} N${role === "pin" ? " from a pin" : ""}${suffix}` };
}

function keyOf(item) {
  return `${item.table}.${items.filter((each) => each.table === item.table).indexOf(item)}`;
}

function caseText() {
  const size = quantity("size"), pull = vector("pull");
  const lines = [...data.head, `element_size = ${size.text}  # about ${rounded(Math.round(data.volume / size.value ** 3))} elements`];
  lines.push(`build_direction = "${byId("direction").value}"`, "", "[design]", `safety_factor = ${quantity("safety").text}`);
  for (const table of Object.keys(COLOURS)) {
    for (const { face, keys, depth } of items.filter((item) => item.table === table)) {
      const at = `at = ${list(face.at.map((value) => Number(value.toFixed(data.digits))))}`;
      const surface = [at, ...(face.isHole ? ["hole = true"] : []), ...(depth ? [`depth = ${depth.text}`] : [])];
      lines.push("", `[[${table}]]  # ${face.name}`, `surface = { ${surface.join(", ")} }`, ...keys);
    }
  }
  if (values(pull).some(Boolean)) lines.push("", "[[acceleration]]", `vector = ${texts(pull)}`);
  return `${lines.join("\n")}\n`;
}

function drawMarks() {
  const marks = [], { axes } = view, tail = [46, view.canvas.clientHeight - 46];
  const add = (tag, attributes, text = "") => {
    const element = document.createElementNS(byId("marks").namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    marks.push(element);
  };
  const arrow = ([x, y], direction, length, colour, width) => {
    const [u, v] = [dot(axes[0], direction), -dot(axes[1], direction)].map((value) => (length * value) / Math.hypot(...direction));
    const barb = (turn) => `l${-4 * width * Math.cos(Math.atan2(v, u) + turn)} ${-4 * width * Math.sin(Math.atan2(v, u) + turn)}`;
    const tip = `${x + u} ${y + v}`;
    add("path", { d: `M${x} ${y}L${tip}${barb(0.45)}M${tip}${barb(-0.45)}`, stroke: colour, "stroke-width": width, fill: "none", "stroke-linecap": "round" });
    return [x + u, y + v];
  };
  [..."xyz"].forEach((name, along) => {
    const [x, y] = arrow(tail, [0, 1, 2].map((n) => Number(n === along)), 32, "#5b6875", 1.5);
    add("text", { x: x + 3, y: y - 2, fill: "#5b6875" }, name);
  });
  const taken = [];
  for (const item of items) {
    const colour = COLOURS[item.table], [x1, y1] = view.project(item.face.centre), [x2, y2] = view.project(item.point);
    add("line", { x1, y1, x2, y2, stroke: colour, "stroke-dasharray": "4 3" });
    add("circle", { cx: x2, cy: y2, r: item.table === "mass" ? 7 : 3, fill: colour, stroke: "white" });
    let [x, y] = item.force ? arrow([x2, y2], item.force, 85, "#b3261e", 3) : [x2, y2];
    while (taken.some((other) => Math.abs(other[0] - x) < 70 && Math.abs(other[1] - y) < 14)) y += 15;
    taken.push([x, y]);
    add("text", { x: x + 9, y: y + 4, fill: colour }, keyOf(item));
  }
  byId("marks").replaceChildren(...marks);
}

function row(item) {
  const element = document.createElement("li"), text = document.createElement("span"), remove = document.createElement("button");
  element.style.color = COLOURS[item.table];
  text.textContent = `${keyOf(item)}: ${item.text}`;
  remove.textContent = "Remove";
  remove.onclick = () => {
    items.splice(items.indexOf(item), 1);
    refresh();
  };
  element.append(text, remove);
  return element;
}

// Only a hole takes a pin, and only the threads that fit it are offered. The choice starts again with each hole.
function offerJoints(face) {
  const joint = byId("joint"), threads = face.hole?.threads ?? [];
  for (const option of joint.querySelectorAll("[data-in]")) option.disabled = !face.hole || (option.value === "bolt" && !threads.length);
  if (joint.selectedOptions[0].disabled || offered !== face.hole) joint.value = face.hole ? "loose" : "bonded";
  if (offered !== face.hole) byId("thread").replaceChildren(...threads.map((size) => new Option(size, size)));
  offered = face.hole;
}

function refresh() {
  selection = clicked < 0 ? null : faceOf(clicked);
  const role = byId("role"), pin = role.querySelector("[value=pin]");
  pin.disabled = !selection?.isHole;
  if (selection && pin.disabled && role.value === "pin") role.value = "force";
  byId("picked").textContent = selection?.name ?? "Nothing is selected";
  byId("form").hidden = !selection;
  byId("whole-row").hidden = !selection || holeOf[clicked] < 0;
  if (selection) offerJoints(selection);
  const kinds = role.value === "support" ? ["support", byId("joint").value.replace("pin", "")] : [role.value];
  for (const part of document.querySelectorAll("[data-for]")) part.hidden = !part.dataset.for.split(" ").some((kind) => kinds.includes(kind));
  byId("items").replaceChildren(...items.map(row));
  const isRead = canRead(byId("settings"));
  const lacking = isRead ? lack(items, quantity("size").value, values(vector("pull")).some(Boolean)) : "Correct the marked field.";
  byId("text").value = isRead ? caseText() : "";
  if (lacking) byId("save").removeAttribute("href");
  else byId("save").href = `data:application/toml;charset=utf-8,${encodeURIComponent(byId("text").value)}`;
  byId("advice").className = lacking ? "warning" : "";
  byId("advice").textContent = lacking || `Save it beside this page, in place of the one that mam init wrote. Then run mam check and mam run on it.`;
  const layers = Object.entries(COLOURS).flatMap(([table, colour]) => items.filter((item) => item.table === table).map(({ face }) => ({ ...face, colour })));
  view.paint(selection ? [...layers, { ...selection, colour: "#ffc531" }] : layers);
}

async function start() {
  const array = async (Kind, key) => new Kind((await unpack(data[key])).buffer);
  const mesh = { vertices: await array(Float32Array, "vertices"), faces: await array(Uint32Array, "faces"), edges: await array(Uint32Array, "edges") };
  patchOf = await array(Int32Array, "patch_of");
  holeOf = await array(Int32Array, "hole_of");
  view = new View(byId("canvas"), { ...mesh, centre: data.centre, diagonal: data.diagonal });
  view.ondraw = drawMarks;
  view.onclick = (triangle) => {
    clicked = triangle;
    refresh();
  };
  byId("role").onchange = byId("joint").onchange = byId("whole").onchange = byId("direction").onchange = byId("settings").oninput = refresh;
  byId("form").onsubmit = (event) => {
    event.preventDefault();
    if (!canRead(byId("form"))) return;
    const item = described(selection);
    if (typeof item === "string") {
      byId("refusal").textContent = item;
      return;
    }
    items.push(item);
    clicked = -1;
    byId("form").reset();
    refresh();
  };
  byId("form").oninput = () => byId("form").querySelector("[aria-invalid], #refusal:not(:empty)") && canRead(byId("form"));
  refresh();
}

start().catch((error) => (byId("picked").textContent = error.message)).finally(() => (document.body.dataset.state = "drawn"));
