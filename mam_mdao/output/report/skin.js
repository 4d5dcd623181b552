// The triangles of part.stl up to a cut, with a value at each vertex. A buckling mode also displaces the vertices.
async function skin(view, field, axis, cut) {
  const { low, sides } = view.skin, limit = cut < view.shape[axis] ? view.origin[axis] + view.size * cut : Infinity;
  const places = new Uint16Array((await unpack(view.skin.vertices)).buffer), count = places.length / 3;
  const still = [0, 1, 2].map((along) => Float32Array.from(places.subarray(along * count, (along + 1) * count), (n) => low[along] + (n / 65535) * sides[along]));
  const mode = field.mode && new Int8Array((await unpack(field.mode)).buffer), reach = (0.05 * Math.max(...sides)) / 127;
  const [x, y, z] = still.map((values, along) => (mode ? values.map((value, n) => value + reach * mode[along * count + n]) : values));
  const corners = new Uint32Array((await unpack(view.skin.faces)).buffer), kept = [];
  for (let n = 0; n < corners.length; n += 3) {
    if (still[axis][corners[n]] + still[axis][corners[n + 1]] + still[axis][corners[n + 2]] <= 3 * limit) kept.push(n);
  }
  const [i, j, k] = [0, 1, 2].map((corner) => Uint32Array.from(kept, (n) => corners[n + corner]));
  return { x, y, z, i, j, k, intensitymode: "vertex", intensity: Float32Array.from({ length: count }, await decoder(field, true)), flatshading: true };
}

function worstPlace(view, field) {
  if (!field.worst) return [];
  const [x, y, z] = field.worst.place.map((value) => [value]), top = view.origin[2] + view.size * (view.shape[2] + 0.04 * Math.max(...view.shape));
  const text = { text: [plain(field.worst.text)], textposition: "top center", textfont: { color: "#c2185b", size: 14 } };
  return [
    { type: "scatter3d", mode: "lines+markers", x: [...x, ...x], y: [...y, ...y], z: [...z, top], line: { color: "#c2185b", width: 3 }, marker: { size: [12, 0], color: "#c2185b" }, hoverinfo: "skip" },
    { type: "scatter3d", mode: "text", x, y, z: [top], ...text, hoverinfo: "skip" },
  ];
}
