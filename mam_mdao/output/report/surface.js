// The outer faces of the solid voxels below a cut, as triangles. `voxels` gives the voxel of each triangle.
function surface(view, solid, axis, cut, rounds) {
  const shape = view.shape, limit = shape.map((count, along) => (along === axis ? cut : count));
  const step = [shape[1] * shape[2], shape[2], 1];
  const nodeStep = [(shape[1] + 1) * (shape[2] + 1), shape[2] + 1, 1];
  const numbers = new Int32Array((shape[0] + 1) * nodeStep[0]);
  const nodes = [], pinned = [], quads = [], voxels = [], at = [0, 0, 0];
  for (at[0] = 0; at[0] < limit[0]; at[0]++) {
    for (at[1] = 0; at[1] < limit[1]; at[1]++) {
      for (at[2] = 0; at[2] < limit[2]; at[2]++) {
        const voxel = at[0] * step[0] + at[1] * step[1] + at[2];
        if (!solid[voxel]) continue;
        for (let face = 0; face < 6; face++) {
          const normal = face >> 1, upper = face & 1;
          const flat = at[normal] === (upper ? limit[normal] - 1 : 0);
          if (!flat && solid[voxel + (upper ? step[normal] : -step[normal])]) continue;
          const first = at[0] * nodeStep[0] + at[1] * nodeStep[1] + at[2] + upper * nodeStep[normal];
          const u = nodeStep[(normal + 2 - upper) % 3], v = nodeStep[(normal + 1 + upper) % 3];
          for (const node of [first, first + u, first + u + v, first + v]) {
            numbers[node] ||= (pinned.push(0), nodes.push(node));
            if (flat) pinned[numbers[node] - 1] |= 1 << normal;
            quads.push(numbers[node] - 1);
          }
          voxels.push(voxel, voxel);
        }
      }
    }
  }
  const [x, y, z] = [0, 1, 2].map((along) => {
    const start = Float32Array.from(nodes, (node) => Math.floor(node / nodeStep[along]) % (shape[along] + 1));
    return smoothed(start, quads, pinned, along, rounds).map((index) => view.origin[along] + view.size * index);
  });
  const corner = (first, second) => Uint32Array.from(voxels, (_, n) => quads[4 * (n >> 1) + (n & 1 ? second : first)]);
  return { mesh: { x, y, z, i: corner(0, 0), j: corner(1, 2), k: corner(2, 3) }, voxels };
}

// Smoothing moves each node towards its neighbours by less than half a voxel, but not off the cut or the grid's sides.
function smoothed(start, quads, pinned, along, rounds) {
  let places = start;
  for (let round = 0; round < rounds; round++) {
    const sums = new Float32Array(start.length), counts = new Uint8Array(start.length);
    for (let n = 0; n < quads.length; n++) {
      sums[quads[n]] += places[quads[(n & ~3) + ((n + 1) & 3)]];
      counts[quads[n]]++;
    }
    places = places.map((place, node) => {
      const move = 0.3 * place + (0.7 * sums[node]) / counts[node] - start[node];
      return start[node] + ((pinned[node] >> along) & 1 ? 0 : Math.max(-0.4, Math.min(0.4, move)));
    });
  }
  return places;
}
