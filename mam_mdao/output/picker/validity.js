// The faults for which a case would be refused.
const TOKEN = /\p{L}+|\d+|[^\p{L}\d_\s.-]|(?<![\p{L}\d])-|-(?!\p{L})/gu;

// Whether two names of load cases differ by a typo. This follows is_slip in runtime/suggestions.py.
function isSlip(first, second) {
  const [words, others] = [first, second].map((name) => name.toLowerCase().match(TOKEN) ?? []);
  if (words.join("") === others.join("")) return words.length > 0 && `${first.match(/\d+/g)}` === `${second.match(/\d+/g)}`;
  const differing = words.map((word, n) => [word, others[n]]).filter(([a, b]) => a !== b);
  if (words.length !== others.length || differing.length !== 1) return false;
  const [short, long] = differing[0].sort((a, b) => a.length - b.length), sorted = (word) => [...word].sort().join("");
  if (long.length < 4 || !/^\p{L}+$/u.test(short + long) || /^[ivx]+$/.test(short + long)) return false;
  if (short.length === long.length && sorted(short) !== sorted(long)) {
    const isLabel = short.slice(0, -1) === long.slice(0, -1) && /^[abcdlmnprxyz]+$/.test(short.at(-1) + long.at(-1));
    if (isLabel || long.length < 5 + (short[0] !== long[0])) return false;
  }
  if (short === long.slice(0, -1) && "xyz".includes(long.at(-1))) return false;
  const start = [...long].findIndex((letter, n) => letter !== short[n]), a = short.slice(start), b = long.slice(start);
  return a === b.slice(1) || a.slice(1) === b.slice(1) || a === b[1] + b[0] + b.slice(2);
}

// Whether these supports leave no rigid motion free, by the rank of the motions that they prevent.
function isHeld(supports) {
  const gram = Array.from({ length: 6 }, () => Array(6).fill(0));
  const add = (row, weight) => row.forEach((value, i) => row.forEach((other, j) => (gram[i][j] += weight * value * other)));
  const hold = (point, direction, weight) => add([...direction, ...cross(minus(point, supports[0].face.centre).map((value) => value / data.diagonal), direction)], weight);
  const axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
  for (const { face, joint, along, grips } of supports.filter((each) => !["bonded", "contact"].includes(each.joint))) {
    for (const direction of joint === "link" ? [along.map((value) => value / Math.hypot(...along))] : axes) hold(face.hole.centre, direction, 1);
    // A part may hang on one pin if its loads keep it from turning, which mam check finds out.
    const holdsSpin = grips || !face.hole.round || supports.length === 1;
    for (const axis of ["ball", "link"].includes(joint) ? [] : axes) add([0, 0, 0, ...(holdsSpin ? axis : cross(axis, face.hole.axis))], 1);
  }
  for (const { face, fix: axesFixed, joint } of supports.filter((each) => ["bonded", "contact"].includes(each.joint))) {
    const fix = joint === "contact" ? "normal" : axesFixed;
    for (const triangle of face.triangles) {
      const corners = view.corners(triangle), normal = cross(minus(corners[1], corners[0]), minus(corners[2], corners[0])), area = Math.hypot(...normal);
      const directions = fix === "normal" ? [normal.map((value) => value / (area || 1))] : [...fix].map((axis) => [..."xyz"].map((each) => Number(each === axis)));
      // The normal of a curved face is right only in the middle of a facet.
      const points = fix === "normal" && Math.hypot(...face.normal) < 0.9999 * face.area ? [[0, 1, 2].map((n) => (corners[0][n] + corners[1][n] + corners[2][n]) / 3)] : corners;
      for (const point of points) for (const direction of directions) hold(point, direction, area / face.area);
    }
  }
  return gram.every((pivot, n) => {
    for (const row of gram.slice(n + 1)) pivot.map((value) => (value * row[n]) / pivot[n]).forEach((value, j) => (row[j] -= value));
    return pivot[n] > 1e-6;
  });
}

// The names of the load cases, each as it is first spelled.
function loadCases(items) {
  const names = items.filter((item) => item.table === "load").map((item) => item.name || "default");
  return names.filter((name, n) => names.findIndex((other) => other.toLowerCase() === name.toLowerCase()) === n);
}

// Why the case cannot be saved, or an empty text.
function lack(items, size, isAccelerated) {
  const of = (table) => items.filter((item) => item.table === table), same = (a, b) => a.toLowerCase() === b.toLowerCase();
  const names = loadCases(items).length || !isAccelerated ? loadCases(items) : ["default"];
  if (!of("support").length) return "The case needs a support.";
  if (!names.length) return "The case needs a load.";
  const unknown = of("support").flatMap((item) => item.cases).find((name) => !names.some((other) => same(name, other)));
  if (unknown) return `A support names the load case ${quoted(unknown)}, but no load belongs to it.`;
  for (const name of names) {
    const acting = of("support").filter((item) => !item.cases.length || item.cases.some((other) => same(name, other)));
    const isOnSupport = (load) => acting.some(({ face, fix }) => (fix === "xyz" || (face.hole && !fix)) && load.face.triangles.every((each) => face.triangles.includes(each)));
    const sharesHole = (bolt) => acting.some((other) => other !== bolt && !["bonded", "contact"].includes(other.joint) && other.face.triangles.includes(bolt.face.triangles[0]));
    if (acting.some((item) => item.joint === "bolt" && sharesHole(item))) return "The hole of a bolt has a second support. Remove one of them.";
    if (!isHeld(acting)) return `The part can still move in the load case ${quoted(name)}. Add a support, or fix more directions.`;
    if (!isAccelerated && of("load").filter((item) => same(item.name || "default", name)).every(isOnSupport)) return `The load case ${quoted(name)} acts only on a support.`;
  }
  return of("solid").some((item) => item.depth.value < size) ? "A kept region is thinner than an element. Make it thicker, or the elements smaller." : "";
}
