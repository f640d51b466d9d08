// Draws the deformed body with Plotly. _viewer.py describes the numbers that it reads.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const contents = JSON.parse(byId("contents").textContent);
  const { dimension, fields, times, vertices, obstacles } = contents;
  const MISSING = 65535;

  const bytes = atob(byId("numbers").textContent);
  const words = new Uint16Array(bytes.length / 2);
  for (let k = 0; k < words.length; k++) {
    words[k] = bytes.charCodeAt(2 * k) + 256 * bytes.charCodeAt(2 * k + 1);
  }
  let used = contents.ranges.length * vertices;
  const [i, j, k] = [0, 1, 2].map(() => words.slice(used, (used += contents.triangles)));
  const edges = words.subarray(used);

  function row(number) {
    const [low, high] = contents.ranges[number];
    const codes = words.subarray(number * vertices, (number + 1) * vertices);
    const step = (high - low) / (MISSING - 1);
    return Float64Array.from(codes, (code) => (code === MISSING ? NaN : low + step * code));
  }

  const rowNumber = (frame, field) => 3 + frame * fields.length + field;
  const undeformed = [0, 1, 2].map(row);

  // The first fields are the components of the displacement.
  function positions(frame) {
    return undeformed.map((start, axis) =>
      axis < dimension ? row(rowNumber(frame, axis)).map((u, n) => start[n] + u) : start,
    );
  }

  // Plotly draws one line through all points, and breaks it at each null.
  function segments(values) {
    const line = [];
    for (let n = 0; n < edges.length; n += 2) {
      line.push(values[edges[n]], values[edges[n + 1]], null);
    }
    return line;
  }

  function colours(field) {
    const ranges = times.map((_, frame) => contents.ranges[rowNumber(frame, field)]);
    const low = Math.min(...ranges.map((x) => x[0]));
    const high = Math.max(...ranges.map((x) => x[1]));
    if (fields[field] === "pressure") {
      const limit = Math.max(-low, high) || 1;
      const colorscale = contents.pressure_colours.map((rgb, n, all) => [
        n / (all.length - 1),
        `rgb(${rgb})`,
      ]);
      return { colorscale, cmin: -limit, cmax: limit };
    }
    // A field that is constant but for rounding gets one colour.
    const size = Math.max(-low, high) || 1;
    const spare = high - low > 1e-6 * size ? 0 : 0.05 * size;
    return { colorscale: "Viridis", cmin: low - spare, cmax: high + spare };
  }

  // _viewer_obstacles.py describes these. The axes' ranges cut off what is far from the body.
  function obstacleTraces(frame) {
    if (!obstacles || !byId("obstacles").checked) return [];
    const solid = dimension === 3;
    const known = obstacles.parts.filter((part) => part.offsets[frame]);
    return known.map(({ points, start, step, corners, offsets }) => {
      const [x, y, z] = points.map((steps, axis) =>
        Float64Array.from(steps, (n) => start[axis] + step * n + offsets[frame][axis]),
      );
      return {
        type: "mesh3d",
        // In a plane they lie just behind the body.
        x, y, z: z ?? x.map(() => view.scene.zaxis.range[0] / 2),
        i: corners[0], j: corners[1], k: corners[2],
        color: solid ? "#808080" : "#b9b9b9",
        opacity: solid ? 0.3 : 1,
        flatshading: true,
        hoverinfo: "skip",
        lighting: {
          ambient: solid ? 0.6 : 1,
          diffuse: solid ? 0.6 : 0,
          specular: 0,
          fresnel: 0,
          facenormalsepsilon: 0,
        },
      };
    });
  }

  function traces() {
    const frame = Number(byId("time").value);
    const field = byId("field").selectedIndex;
    const [x, y, z] = positions(frame);
    const title = { text: fields[field], side: "right" };
    const body = {
      type: "mesh3d",
      x, y, z, i, j, k,
      flatshading: true,
      intensity: row(rowNumber(frame, field)),
      ...colours(field),
      colorbar: { title, len: 0.8, thickness: 18, exponentformat: "e" },
      hovertemplate: `${fields[field]}: %{intensity:.4g}<extra></extra>`,
      lighting: {
        ambient: dimension === 3 ? 0.82 : 1,
        diffuse: dimension === 3 ? 0.22 : 0,
        specular: 0,
        fresnel: 0,
        facenormalsepsilon: 0, // Or small triangles would be left unlit.
      },
    };
    if (!byId("edges").checked) return [body, ...obstacleTraces(frame)];
    const lines = {
      type: "scatter3d",
      mode: "lines",
      x: segments(x),
      y: segments(y),
      z: segments(z),
      line: { color: "#333", width: 1.5 },
      hoverinfo: "skip",
    };
    return [body, lines, ...obstacleTraces(frame)];
  }

  // One box holds the body and the obstacles at all times, with the same scale along each axis.
  function layout() {
    const box = [0, 1, 2].map(() => [Infinity, -Infinity]);
    times.forEach((_, frame) =>
      positions(frame).forEach((values, axis) => {
        for (const value of values) {
          if (value < box[axis][0]) box[axis][0] = value;
          if (value > box[axis][1]) box[axis][1] = value;
        }
      }),
    );
    obstacles?.box.forEach(([low, high], axis) => {
      box[axis] = [Math.min(box[axis][0], low), Math.max(box[axis][1], high)];
    });
    const sides = box.map(([low, high]) => high - low);
    const size = dimension === 3 ? Math.hypot(...sides) : Math.max(sides[0] / 1.4, sides[1]);
    const scene = { aspectmode: "manual", aspectratio: {} };
    [..."xyz"].forEach((name, axis) => {
      const range = [box[axis][0] - 0.02 * size, box[axis][1] + 0.02 * size];
      scene[`${name}axis`] = {
        range,
        visible: axis < dimension,
        showspikes: false,
        exponentformat: "e",
        tickangle: dimension < 3 ? 0 : "auto",
      };
      scene.aspectratio[name] = (1.5 * (range[1] - range[0])) / size;
    });
    if (dimension === 3) {
      scene.camera = { eye: { x: 1.25, y: -1.8, z: 0.7 }, center: { x: 0, y: 0, z: -0.1 } };
    } else {
      const projection = { type: "orthographic" };
      scene.camera = { eye: { x: 0, y: 0, z: 2 }, up: { x: 0, y: 1, z: 0 }, projection };
      scene.dragmode = "pan";
    }
    return { scene, margin: { l: 0, r: 110, t: 0, b: 0 }, showlegend: false };
  }

  const plot = byId("body");
  const view = layout();
  let waiting = false;

  function showTime() {
    byId("now").value = `t = ${Number(times[byId("time").value].toPrecision(6))}`;
  }

  // A slider sends events faster than a large body can be drawn, so only the latest counts.
  function redraw() {
    showTime();
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      // Plotly notes the reader's view in the layout, but misses the last turn of the wheel.
      const camera = plot._fullLayout?.scene?._scene?.getCamera?.();
      if (camera) plot.layout.scene.camera = camera;
      plot.data = traces();
      Plotly.redraw(plot);
    });
  }

  byId("field").append(...fields.map((name) => new Option(name)));
  byId("field").value = "pressure";
  byId("time").max = times.length - 1;
  byId("time").value = times.length - 1;
  byId("time").disabled = times.length < 2;
  byId("edges").disabled = !edges.length;
  // Very many edges would hide the colours, and slow the slider.
  byId("edges").checked = edges.length > 0 && edges.length / 2 < 20000;
  byId("controls").addEventListener("input", redraw);
  byId("viewer").hidden = false;
  showTime();
  const turn = dimension === 3 ? "tableRotation" : "orbitRotation";
  const modeBarButtons = [[turn, "pan3d", "zoom3d", "resetCameraLastSave3d"]];
  const options = { responsive: true, displaylogo: false, modeBarButtons };
  requestAnimationFrame(() => Plotly.newPlot(plot, traces(), view, options));
})();
