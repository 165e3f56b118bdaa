// Plotly, in the page's style. It is never given a name or a unit: it would read them as HTML.

let loading = null;

/** On first use, since parsing it would hold up the first map. */
function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "static/plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => ((loading = null), reject(new Error("plotly.js did not load")));
    document.head.append(script);
  });
  return loading;
}

export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export function axis(title, more = {}) {
  const colours = { gridcolor: themed("raised"), zerolinecolor: themed("line"), linecolor: themed("line") };
  return { title: { text: title, standoff: 0.5 * rem() }, ...colours, ticklabelstandoff: Math.round(0.3 * rem()), ...more };
}

export function line(x, y, color, width, more = {}) {
  return { x, y, mode: "lines", line: { color, width: (width * rem()) / 14 }, hoverinfo: "x+y", ...more };
}

export async function plot(target, traces, layout) {
  const Plotly = await plotly();
  if (!target.clientHeight) return;
  const size = rem();
  const common = {
    width: target.clientWidth,
    height: target.clientHeight,
    margin: { l: 4.4 * size, r: 0.8 * size, t: 0.4 * size, b: 3 * size },
    font: { family: getComputedStyle(target).fontFamily, size: 0.8 * size, color: themed("muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
  };
  await Plotly.react(target, traces, { ...common, ...layout }, { displayModeBar: false, showTips: false });
}
