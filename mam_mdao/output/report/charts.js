const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const PALETTE = ["#2f6db3", "#e08a1e", "#3a9668", "#c2483f", "#7d62b0", "#8a6a52", "#d074ac", "#6f7b87", "#a9a722", "#2aa7b8"];

// Plotly interprets HTML tags in labels, so a user's text is escaped.
const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const titled = (text, more) => ({ title: { text: plain(text) }, automargin: true, gridcolor: "#e8ecf1", ...more });

function draw(id, traces, layout) {
  const shared = {
    font: { family: "system-ui, sans-serif", color: "#1c2530" }, colorway: PALETTE, dragmode: false,
    margin: { l: 10, r: 10, t: 10, b: 10 }, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
  };
  return Plotly.react(byId(id), traces, { ...shared, ...layout }, { responsive: true, displayModeBar: false });
}

function drawCosts(costs) {
  const columns = Object.keys(costs), lines = Object.keys(costs[columns[0]]).filter((line) => line !== "total");
  const traces = lines.map((line) => ({
    type: "bar", orientation: "h", name: plain(line.replaceAll("_", " ")), y: columns,
    x: columns.map((column) => costs[column][line]), hovertemplate: "%{x:,.2f} USD",
  }));
  byId("costs").style.height = `${150 + 36 * columns.length}px`;
  return draw("costs", traces, { barmode: "relative", xaxis: titled("USD"), yaxis: { automargin: true, autorange: "reversed", ticksuffix: " " } });
}

function drawConvergence(histories) {
  const traces = histories.flatMap((history, n) => {
    const line = { mode: "lines", x: history.iteration, name: history.name, legendgroup: history.name, line: { color: PALETTE[n] } };
    return [{ ...line, y: history.cost }, { ...line, y: history.violation, yaxis: "y2", showlegend: false }];
  });
  return draw("convergence", traces, {
    showlegend: histories.length > 1, xaxis: titled("iteration", { anchor: "y2", zeroline: false }),
    yaxis: titled("cost, USD", { domain: [0.42, 1] }), yaxis2: titled("violation", { domain: [0, 0.34] }),
  });
}

function drawSweep(plot) {
  const traces = plot.series.map((series) => ({
    mode: plot.joined ? "lines+markers" : "markers", name: plain(series.name), y: series.y,
    x: series.x.map((value) => (typeof value === "number" ? value : plain(value))),
    marker: { size: 10, symbol: series.feasible.map((feasible) => (feasible ? "circle" : "x")) },
  }));
  const type = typeof plot.series[0]?.x[0] === "number" ? "linear" : "category";
  return draw("sweep", traces, { xaxis: titled(plot.x, { type }), yaxis: titled(plot.y) });
}

function drawProcess({ process_map: map, in_use: used }) {
  const widths = {
    type: "contour", x: map.power, y: map.speed, z: map.bead_width, customdata: map.yield_strength, showscale: false,
    colorscale: [[0, "#f2f7fc"], [1, "#6fa3d6"]], line: { color: "#5b6875" }, contours: { showlabels: true },
    hovertemplate: "%{x:.0f} W, %{y:.4~r} mm/s<br>%{z:.3g} mm, %{customdata:.0f} MPa<extra></extra>",
  };
  const settings = {
    mode: "markers", x: used.power, y: used.speed, customdata: used.share, cliponaxis: false,
    marker: { color: PALETTE[1], line: { color: "white", width: 0.5 }, size: used.share.map((share) => 6 + 22 * Math.sqrt(share)) },
    hovertemplate: "%{x:.0f} W, %{y:.4~r} mm/s<br>%{customdata:.1%} of the part<extra></extra>",
  };
  const span = (values) => (values[0] < values.at(-1) ? { range: [values[0], values.at(-1)] } : {});
  const defects = Object.entries(map.defects).map(([name, z], n) => ({
    type: "contour", x: map.power, y: map.speed, z, name, showlegend: true, hoverinfo: "skip",
    contours: { type: "constraint", operation: "<=", value: 0 }, fillcolor: `${PALETTE[[4, 3, 7][n]]}55`, line: { color: PALETTE[[4, 3, 7][n]] },
  }));
  const tracks = (rows, name, symbol, hovertemplate) => (rows.length ? [{
    mode: "markers", name, x: rows.map((row) => row[0]), y: rows.map((row) => row[1]), customdata: rows, cliponaxis: false,
    marker: { symbol, size: 6, color: "#1c2530" }, hovertemplate: `%{x:.0f} W, %{y:.0f} mm/s<br>${hovertemplate}<extra></extra>`,
  }] : []);
  const measured = [
    ...tracks(map.tracks, "measured", "circle", "%{customdata[2]:.3f} mm wide, %{customdata[3]:.3f} mm deep"),
    ...tracks(map.failed_tracks, "failed", "x", "failed"),
  ];
  return draw("process", [{ ...widths, showlegend: false }, ...defects, ...measured, { ...settings, name: "in use" }], {
    showlegend: defects.length > 0, margin: { l: 10, r: 20, t: 20, b: 10 },
    xaxis: titled("power, W", span(map.power)), yaxis: titled("speed, mm/s", span(map.speed)),
  });
}
