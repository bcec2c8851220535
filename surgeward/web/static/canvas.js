// What all the plots share: the look of axes and lines, a scale that keeps still, and notes on the canvas.

const FONT = "system-ui, sans-serif";
const inks = new Map();

export function colour(name) {
  if (!inks.has(name)) inks.set(name, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());
  return inks.get(name);
}

export const line = (ink, more) => ({ stroke: colour(ink), width: 2, points: { show: false }, ...more });
export const edge = (more) => ({ stroke: "transparent", points: { show: false }, ...more });

function axis(more) {
  const grid = { stroke: colour("ground"), width: 1 };
  return { stroke: colour("quiet"), font: `12px ${FONT}`, grid, ticks: { show: false }, ...more };
}

export function verticalAxis(label, more) {
  const size = (_, labels) => 12 + 7.2 * Math.max(5, ...(labels ?? []).map((each) => each.length));
  return axis({ size, values: (_, ticks) => ticks.map((tick) => label(+tick.toFixed(6))), ...more });
}

/** A label that would run off the right edge is left out. `label` also gets the step between ticks. */
export function horizontalAxis(label, more) {
  const values = (plot, ticks, _, __, step) =>
    ticks.map((tick) => {
      const text = label(+tick.toFixed(6), step);
      const right = plot.valToPos(tick, "x", true) / devicePixelRatio + 3.7 * text.length;
      return right <= plot.width ? text : null;
    });
  return axis({ size: 26, space: 80, values, ...more });
}

/** A plot that follows its container's width and, without a `height`, its height too. */
export function createPlot(container, height, options) {
  const plain = { pxAlign: false, legend: { show: false }, cursor: { show: false }, padding: [8, 8, 0, 0] };
  // It has no size while hidden.
  const size = () => ({ width: container.clientWidth || 300, height: height ?? (container.clientHeight || 100) });
  const plot = new uPlot({ ...size(), ...plain, ...options }, options.series.map(() => []), container);
  new ResizeObserver(() => plot.setSize(size())).observe(container);
  return plot;
}

/** A range with round ends that moves only when the values near an end, or fill too little of it. */
export function steadyRange(leastSpan, floor = -Infinity) {
  let range;
  return (values) => {
    const known = values.filter(Number.isFinite);
    if (!known.length) return range ?? [0, 1];
    const [least, most] = [Math.min(...known), Math.max(...known)];
    const span = Math.max(most - least, leastSpan);
    const spare = (span - (most - least)) / 2;
    const step = 10 ** Math.floor(Math.log10(span / 3)) / 2;
    const around = (room) => [
      Math.max(Math.floor((least - spare - room * span) / step) * step, Math.min(floor, least)),
      Math.ceil((most + spare + room * span) / step) * step,
    ];
    const [low, high] = around(0.03);
    if (!range || low < range[0] || high > range[1] || range[1] - range[0] > 1.5 * (high - low)) range = around(0.08);
    return range;
  };
}

/** Draws on a plot in canvas pixels, for a `draw` hook. */
export function annotate({ ctx }, draw) {
  const scale = devicePixelRatio;
  ctx.save();
  ctx.setLineDash([]);
  draw({
    rule(ink, [x0, y0], [x1, y1]) {
      Object.assign(ctx, { strokeStyle: colour(ink), lineWidth: scale });
      ctx.beginPath();
      ctx.moveTo(x0, y0);
      ctx.lineTo(x1, y1);
      ctx.stroke();
    },
    /** Above the point, with a halo that keeps it legible over a curve. */
    text(ink, text, [x, y], textAlign = "left") {
      Object.assign(ctx, { font: `${12 * scale}px ${FONT}`, textBaseline: "alphabetic", textAlign, lineJoin: "round" });
      Object.assign(ctx, { fillStyle: colour(ink), strokeStyle: colour("card"), lineWidth: 3 * scale });
      const place = [text, x + (textAlign === "left" ? 5 : -5) * scale, y - 4 * scale];
      ctx.strokeText(...place);
      ctx.fillText(...place);
    },
    lineHeight: 16 * scale,
  });
  ctx.restore();
}
