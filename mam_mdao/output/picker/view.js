// The part on a canvas, in parallel projection: rotation, a colour for each triangle, and picking by pixel.
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const minus = (a, b) => a.map((value, n) => value - b[n]);
const cross = (a, b) => [0, 1, 2].map((n) => a[(n + 1) % 3] * b[(n + 2) % 3] - a[(n + 2) % 3] * b[(n + 1) % 3]);

const VERTEX_SHADER = `#version 300 es
  in vec3 place, colour;
  uniform mat3 turn;
  uniform vec3 scale, shift;
  out vec3 seen, tint;
  void main() { seen = place * turn; tint = colour; gl_Position = vec4(seen * scale + shift, 1.0); }`;
const FRAGMENT_SHADER = `#version 300 es
  precision highp float;
  in vec3 seen, tint;
  uniform bool shaded;
  out vec4 colour;
  void main() {
    float light = abs(dot(normalize(cross(dFdx(seen), dFdy(seen))), normalize(vec3(-0.3, 0.55, 0.8))));
    colour = vec4(shaded ? tint * (0.6 + 0.4 * light) : vec3(0.2, 0.25, 0.3), 1.0);
  }`;

class View {
  // The vertices are measured from `centre`. All other points are in the part's own coordinates.
  constructor(canvas, mesh) {
    Object.assign(this, mesh, { canvas, yaw: 0.6, pitch: 0.5, zoom: 1, pan: [0, 0], onclick: () => {}, ondraw: () => {} });
    const gl = (this.gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true }));
    if (!gl) throw new Error("This browser cannot draw in 3D. Enable WebGL, or copy the regions from the case file.");
    this.program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    const corners = new Uint32Array(this.faces.length + this.edges.length);
    corners.set(this.faces);
    corners.set(this.edges, this.faces.length);
    this.fill("place", Float32Array.from({ length: 3 * corners.length }, (_, n) => this.vertices[3 * corners[Math.floor(n / 3)] + (n % 3)]), gl.FLOAT);
    this.listen();
  }

  fill(name, values, type) {
    const { gl } = this, location = gl.getAttribLocation(this.program, name);
    gl.bindBuffer(gl.ARRAY_BUFFER, (this[`${name}Buffer`] ??= gl.createBuffer()));
    gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, 3, type, type !== gl.FLOAT, 0, 0);
  }

  listen() {
    const { canvas } = this;
    let travel = null;
    canvas.onpointerdown = (event) => {
      travel = 0;
      this.last = [event.clientX, event.clientY];
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (travel === null) return;
      const [right, down] = minus([event.clientX, event.clientY], this.last);
      this.last = [event.clientX, event.clientY];
      travel += Math.hypot(right, down);
      if (event.shiftKey) this.pan = [this.pan[0] + right, this.pan[1] + down];
      else Object.assign(this, { yaw: this.yaw - right / 150, pitch: Math.max(-1.57, Math.min(1.57, this.pitch + down / 150)) });
      this.draw();
    };
    canvas.onpointerup = (event) => {
      if (travel !== null && travel < 5) this.onclick(this.triangleAt(event.offsetX, event.offsetY));
      travel = null;
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      const factor = Math.exp(-Math.sign(event.deltaY) / 7);
      const pointer = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      this.zoom *= factor;
      this.pan = pointer.map((value, n) => value + (this.pan[n] - value) * factor);
      this.draw();
    };
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  // The camera's axes: right, up, and towards the viewer.
  get axes() {
    const right = [Math.cos(this.yaw), Math.sin(this.yaw), 0];
    const eye = [Math.sin(this.yaw) * Math.cos(this.pitch), -Math.cos(this.yaw) * Math.cos(this.pitch), Math.sin(this.pitch)];
    return [right, cross(eye, right), eye];
  }

  get pixelsPerMm() {
    return (this.zoom * Math.min(this.canvas.clientWidth, this.canvas.clientHeight)) / this.diagonal;
  }

  corners(triangle) {
    return [0, 1, 2].map((corner) => this.centre.map((value, n) => value + this.vertices[3 * this.faces[3 * triangle + corner] + n]));
  }

  // The pixel of a point, and its depth towards the viewer.
  project(point, axes = this.axes, scale = this.pixelsPerMm, size = [this.canvas.clientWidth, this.canvas.clientHeight]) {
    const [right, up, near] = axes.map((axis) => dot(axis, minus(point, this.centre)));
    return [size[0] / 2 + this.pan[0] + scale * right, size[1] / 2 + this.pan[1] - scale * up, near];
  }

  triangleAt(x, y) {
    const fixed = [this.axes, this.pixelsPerMm, [this.canvas.clientWidth, this.canvas.clientHeight]];
    let best = -1, nearest = -Infinity;
    for (let triangle = 0; 3 * triangle < this.faces.length; triangle++) {
      const seen = this.corners(triangle).map((corner) => this.project(corner, ...fixed));
      const weights = [0, 1, 2].map((n) => {
        const a = seen[(n + 1) % 3], b = seen[(n + 2) % 3];
        return (b[0] - x) * (a[1] - y) - (a[0] - x) * (b[1] - y);
      });
      if (weights.some((weight) => weight < 0)) continue;
      const near = dot(weights, seen.map((corner) => corner[2])) / dot(weights, [1, 1, 1]);
      if (near > nearest) [best, nearest] = [triangle, near];
    }
    return best;
  }

  // Each layer has `triangles` and a `colour`, and covers those before it.
  paint(layers) {
    const colours = new Uint8Array(3 * (this.faces.length + this.edges.length)).fill(218);
    for (const { triangles, colour } of layers) {
      const bytes = [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
      for (const triangle of triangles) for (const corner of [0, 3, 6]) colours.set(bytes, 9 * triangle + corner);
    }
    this.fill("colour", colours, this.gl.UNSIGNED_BYTE);
    this.draw();
  }

  draw() {
    const { gl, canvas } = this, width = canvas.clientWidth, height = canvas.clientHeight;
    const uniform = (name) => gl.getUniformLocation(this.program, name), scale = 2 * this.pixelsPerMm;
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    gl.viewport(0, 0, canvas.width, canvas.height);
    gl.enable(gl.DEPTH_TEST);
    gl.enable(gl.POLYGON_OFFSET_FILL);
    gl.polygonOffset(1, 1);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3fv(uniform("turn"), false, this.axes.flat());
    gl.uniform3f(uniform("scale"), scale / width, scale / height, -1 / this.diagonal);
    gl.uniform3f(uniform("shift"), (2 * this.pan[0]) / width, (-2 * this.pan[1]) / height, 0);
    gl.uniform1i(uniform("shaded"), 1);
    gl.drawArrays(gl.TRIANGLES, 0, this.faces.length);
    gl.uniform1i(uniform("shaded"), 0);
    gl.drawArrays(gl.LINES, this.faces.length, this.edges.length);
    this.ondraw();
  }
}
