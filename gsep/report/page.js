// Draws each chart when it is first on show, and works the menus.
"use strict";

const config = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "autoScale2d", "resetScale2d"]],
};

async function drawShown() {
  for (const chart of document.querySelectorAll(".chart")) {
    if (!chart.offsetParent) continue;
    if (chart.layout) {
      Plotly.Plots.resize(chart); // the window may have changed while it was hidden
      continue;
    }
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // a finger must scroll the page
    if (chart.offsetWidth < 400) {
      // Here the legend wraps and the days' names stand upright, which would leave the plot no room.
      const entries = data.filter((trace) => trace.showlegend !== false).length;
      layout.height += 10 * entries + (layout.xaxis?.type === "category" ? 50 : 0);
      layout.font = { size: 11 };
    }
    await Plotly.newPlot(chart, data, layout, config);
    await new Promise((resume) => setTimeout(resume)); // the page stays usable meanwhile
  }
}

async function refresh() {
  document.body.ariaBusy = "true";
  await drawShown();
  document.body.ariaBusy = "false";
}

document.addEventListener("change", ({ target: menu }) => {
  const panels = menu.closest(".picker").querySelectorAll(":scope > div");
  panels.forEach((panel, position) => (panel.hidden = position !== menu.selectedIndex));
  refresh();
});

refresh();
