// Draws a Plotly figure in place. Streamlit's own chart is built anew whenever its figure changes, so that it would
// flicker, lose its zoom and leave the full screen at every hour.
const MOST_SCALE = 1.7;
const charts = new WeakMap();

function loadPlotly(address) {
  window.varplanPlotly ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: address, onload: resolve });
    script.onerror = () => { window.varplanPlotly = null; script.remove(); reject(new Error("Plotly did not load")); };
    document.head.append(script);
  });
  return window.varplanPlotly;
}

// The figure's own size is the least that its labels fit in. In any other room it is scaled as a whole, type and all.
function draw(chart) {
  const { box, plot, figure, data } = chart;
  if (!box.clientWidth || !box.clientHeight) return;
  const least = figure.layout;
  const scale = Math.min(least.width ? box.clientWidth / least.width : Infinity, box.clientHeight / least.height, MOST_SCALE);
  plot.style.transform = `scale(${scale})`;
  const size = { width: Math.floor(box.clientWidth / scale), height: Math.floor(box.clientHeight / scale) };
  const layout = { ...structuredClone(least), ...size, uirevision: data.zoom_of };
  Plotly.react(plot, figure.data, layout, data.config);
  plot.removeAllListeners("plotly_click");
  plot.on("plotly_click", ({ points }) => {
    const carried = points[0].customdata;
    if (data.is_clickable && carried !== undefined) chart.send("click", Number(carried[0] ?? carried));
  });
}

function fillTheScreen(chart, fills) {
  chart.box.classList.toggle("vp-full", fills);
  chart.button.ariaLabel = chart.button.title = fills ? "Back to the page" : "Fill the screen";
}

function newChart(parent) {
  const box = parent.querySelector(".vp-chart");
  const chart = { box, plot: box.querySelector(".vp-plot"), button: box.querySelector("button") };
  chart.button.onclick = () => fillTheScreen(chart, !box.classList.contains("vp-full"));
  chart.onKey = (event) => event.key === "Escape" && fillTheScreen(chart, false);
  window.addEventListener("keydown", chart.onKey);
  chart.sizes = new ResizeObserver(() => window.Plotly && draw(chart));
  chart.sizes.observe(box);
  fillTheScreen(chart, false);
  charts.set(parent, chart);
  return chart;
}

export default function ({ data, parentElement, setTriggerValue }) {
  const chart = charts.get(parentElement) ?? newChart(parentElement);
  const isNew = data.figure !== chart.data?.figure;
  Object.assign(chart, { data, send: setTriggerValue });
  if (isNew) {
    chart.figure = JSON.parse(data.figure);
    chart.box.parentElement.style.height = data.fills_its_place ? "100%" : `${chart.figure.layout.height}px`;
    loadPlotly(data.plotly).then(() => draw(chart));
  }
  return () => {
    chart.sizes.disconnect();
    window.removeEventListener("keydown", chart.onKey);
    window.Plotly?.purge(chart.plot);
    charts.delete(parentElement);
  };
}
