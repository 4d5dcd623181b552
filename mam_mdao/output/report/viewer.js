async function decoder(field, byCorner) {
  const codes = await unpack(field.codes);
  const value = (n) => (codes[n] ? field.low + ((codes[n] - 1) / 254) * (field.high - field.low) : NaN);
  return byCorner ? (_, n) => value(n) : value;
}

function chosen() {
  const view = data.views[byId("view").selectedIndex], key = byId("colour").value;
  return { view, field: view.fields[key] ?? view.skin.fields[key], isOnSkin: !view.fields[key] };
}

async function voxelsOf(view, field, axis, cut) {
  const { mesh, voxels } = surface(view, await unpack(view.solid), axis, cut, field.names ? 0 : 4);
  return { ...mesh, intensitymode: "cell", intensity: Float32Array.from(voxels, await decoder(field)), flatshading: Boolean(field.names) };
}

function colouring(field) {
  const colorbar = { title: { text: field.label, side: "right" }, thickness: 12, len: 0.8, outlinewidth: 0 };
  if (!field.names) return { colorscale: "Viridis", colorbar };
  const count = field.names.length, colours = field.label === "Region" ? ["#c5ced8", "#3a9668", "#f0c04a"] : PALETTE.slice(0, count);
  const colorscale = colours.flatMap((colour, n) => [[n / count, colour], [(n + 1) / count, colour]]);
  const tickvals = colours.map((_, n) => ((n + 0.5) / count) * field.high);
  return { colorscale, colorbar: { ...colorbar, tickvals, ticktext: field.names.map(plain) } };
}

// The printed supports up to a cut, as lines along the build direction.
function pillars(view, axis, cut) {
  if (!view.pillars || !byId("pillars").checked) return [];
  return [["open", "#aab3bd"], ["hidden", "#e8710a"]].map(([kind, color]) => {
    const lines = view.pillars[kind].filter(([foot]) => cut >= view.shape[axis] || foot[axis] <= view.origin[axis] + view.size * cut);
    const [x, y, z] = [0, 1, 2].map((along) => lines.flatMap(([foot, head]) => [foot[along], head[along], null]));
    return { type: "scatter3d", mode: "lines", x, y, z, line: { color, width: 1.5 }, hoverinfo: "skip" };
  });
}

function boundary(view) {
  const columns = (points) => Object.fromEntries([..."xyz"].map((name, along) => [name, points.map((point) => point[along])]));
  const marks = (each, name, color) => ({
    type: "scatter3d", mode: "markers", ...columns(each.points_mm), marker: { size: 3, color }, hoverinfo: "text",
    hovertext: each.area_mm2 ? `${name}, on ${Number(each.area_mm2.toPrecision(4))} mm²` : name,
  });
  const reach = 0.2 * view.size * Math.max(...view.shape);
  const line = (points, color, width, dash) => ({ type: "scatter3d", mode: "lines", ...columns(points), line: { color, width, dash }, hoverinfo: "skip" });
  const arrow = (start, vector, name, unit, color, dash) => {
    const size = Math.hypot(...vector);
    if (size < 1e-6) return [];
    const [u, v, w] = vector.map((part) => part / size), tip = [u, v, w].map((part, along) => start[along] + reach * part);
    const hover = { hovertext: `${name}: ${Number(size.toPrecision(4))} ${unit}`, hoverinfo: "text" };
    const cone = { type: "cone", ...columns([tip]), u: [u], v: [v], w: [w], anchor: "tail", sizemode: "absolute", sizeref: 0.3 * reach };
    return [{ ...line([start, tip], color, 6, dash), ...hover }, { ...cone, colorscale: [[0, color], [1, color]], showscale: false, ...hover }];
  };
  const arm = (each, color) => (each.point_mm ? [line([each.centre_mm, each.point_mm], color, 2, "dash")] : []);
  const traces = view.supports.map((each, n) => marks(each, `support.${n}: ${each.joint ? plain(each.joint) : each.fix}${each.cases ? `, in ${plain(each.cases.join(", "))}` : ""}`, "#1f5fbf"));
  view.loads.forEach((load, n) => {
    const name = `load.${n}, ${plain(load.case)}${load.pressure_mpa ? `, ${load.pressure_mpa} MPa` : ""}`, start = load.point_mm ?? load.centre_mm;
    traces.push(marks(load, name, "#d1261c"), ...arm(load, "#d1261c"));
    traces.push(...arrow(start, load.force_n, name, "N", "#d1261c", "solid"), ...arrow(start, load.moment_nmm, name, "N·mm", "#d1261c", "dot"));
  });
  view.masses.forEach((mass, n) => {
    const name = `mass.${n}: ${mass.mass_kg} kg`, centre = marks({ points_mm: [mass.point_mm ?? mass.centre_mm] }, name, "#8a3ab9");
    traces.push(marks(mass, name, "#8a3ab9"), ...arm(mass, "#8a3ab9"), { ...centre, marker: { ...centre.marker, size: 9 } });
  });
  const above = view.origin.map((low, along) => low + view.size * view.shape[along] * (along === 2 ? 1 : 0.5) + (along === 2) * 1.4 * reach);
  view.accelerations.forEach((each, n) => {
    if (each.inertia_relief) return;
    traces.push(...arrow(above, each.vector_mm_s2.map((part) => part / 1000), `acceleration.${n}, ${plain(each.case ?? "every case")}`, "m/s²", "#8a3ab9", "solid"));
  });
  return traces;
}

async function drawPart() {
  const { view, field, isOnSkin } = chosen();
  const axis = byId("cut-axis").selectedIndex, cut = Number(byId("cut").value);
  const mesh = await (isOnSkin ? skin : voxelsOf)(view, field, axis, cut);
  const part = {
    type: "mesh3d", ...mesh, cmin: field.low, cmax: field.high, ...colouring(field), opacity: byId("ghost").checked ? 0.3 : 1, hoverinfo: "skip",
    lighting: { ambient: 0.62, diffuse: 0.6, specular: 0.1, roughness: 0.7, facenormalsepsilon: 0, vertexnormalsepsilon: 0 },
    lightposition: { x: 1e5, y: -2e5, z: 3e5 },
  };
  // Fixed axis ranges around the grid and the arrows keep the part in place while the cut moves.
  const marks = [...boundary(view), ...worstPlace(view, field)], margin = 0.065 * view.size * Math.max(...view.shape);
  const ranges = [..."xyz"].map((name, along) => {
    const ends = [view.origin[along], view.origin[along] + view.size * view.shape[along], ...marks.flatMap((trace) => trace[name])];
    return [ends.reduce((a, b) => Math.min(a, b)) - margin, ends.reduce((a, b) => Math.max(a, b)) + margin];
  });
  const sides = ranges.map(([low, high]) => high - low), narrow = Math.min(1, byId("part").clientWidth / 640);
  const scale = Math.min((1.75 * Math.max(narrow, 0.72)) / Math.hypot(...sides), 1.3 / sides[2]);
  const scene = { aspectmode: "manual", aspectratio: {}, dragmode: "turntable" };
  scene.camera = byId("part").layout?.scene.camera ?? { eye: { x: 0.75, y: -1.75, z: 0.75 }, center: { x: 0, y: 0, z: -0.08 } };
  [..."xyz"].forEach((name, along) => {
    scene.aspectratio[name] = scale * sides[along];
    scene[`${name}axis`] = { title: { text: `${name}, mm` }, range: ranges[along], showspikes: false, zeroline: false, nticks: 6, color: "#5b6875" };
  });
  await draw("part", [...(mesh.i.length ? [part] : []), ...pillars(view, axis, cut), ...marks], { scene, showlegend: false, margin: { l: 0, r: 0, t: 0, b: 0 } });
}

async function drawSlice() {
  const { view, field: shown, isOnSkin } = chosen();
  const field = isOnSkin ? Object.values(view.fields)[0] : shown, value = await decoder(field);
  const up = view.axis, [across, along] = [0, 1, 2].filter((axis) => axis !== up), number = Number(byId("layer").value);
  const step = [view.shape[1] * view.shape[2], view.shape[2], 1], index = view.downward ? view.shape[up] - 1 - number : number;
  const centres = (axis) => Array.from({ length: view.shape[axis] }, (_, n) => view.origin[axis] + (n + 0.5) * view.size);
  const x = centres(across), y = centres(along);
  const z = y.map((_, row) => x.map((_, column) => value(index * step[up] + row * step[along] + column * step[across])));
  byId("height").textContent = `${"xyz"[up]} = ${Number(centres(up)[index].toPrecision(5))} mm`;
  const cells = { type: "heatmap", x, y, z, zmin: field.low, zmax: field.high, ...colouring(field), hoverongaps: false, hovertemplate: "%{z:.3~r}<extra></extra>" };
  const bare = { showgrid: false, zeroline: false, constrain: "domain" };
  await draw("slice", [cells], {
    plot_bgcolor: "#f3f5f8", xaxis: titled(`${"xyz"[across]}, mm`, bare), yaxis: titled(`${"xyz"[along]}, mm`, { ...bare, scaleanchor: "x" }),
  });
}

function uncut() {
  const view = data.views[byId("view").selectedIndex];
  byId("cut").value = byId("cut").max = view.shape[byId("cut-axis").selectedIndex];
}

async function showView() {
  const view = data.views[byId("view").selectedIndex], before = byId("colour").value;
  byId("colour").replaceChildren(...Object.entries({ ...view.skin?.fields, ...view.fields }).map(([key, field]) => new Option(field.label, key, false, key === before)));
  byId("layer").max = view.shape[view.axis] - 1;
  byId("layer").value = view.shape[view.axis] >> 1;
  uncut();
  if (view.process_map) await drawProcess(view);
  await drawSlice();
  await drawPart();
}

// Drawing is queued. The body's data-state becomes "drawn" when the queue is empty.
let queue = Promise.resolve(), waiting = 0;
function later(...drawings) {
  document.body.dataset.state = "drawing";
  waiting++;
  for (const drawing of drawings) queue = queue.then(drawing).catch(console.error);
  queue = queue.then(() => --waiting || (document.body.dataset.state = "drawn"));
}

later(
  () => data.sweep && drawSweep(data.sweep),
  () => data.costs && drawCosts(data.costs),
  () => data.histories?.length && drawConvergence(data.histories),
  () => data.views.length && showView(),
);
if (data.views.length) {
  byId("view").onchange = () => later(showView);
  byId("colour").onchange = () => later(drawSlice, drawPart);
  byId("cut-axis").onchange = () => later(uncut, drawPart);
  byId("cut").onchange = byId("ghost").onchange = byId("pillars").onchange = () => later(drawPart);
  byId("layer").oninput = () => later(drawSlice);
}
