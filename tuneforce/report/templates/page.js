"use strict";

const template = JSON.parse(document.getElementById("template").textContent);

function draw(plot) {
  plot.classList.add("drawn");
  const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
  const filename = plot.getAttribute("aria-label").replace(/[^\p{L}\p{N}]+/gu, "_");
  return Plotly.newPlot(plot, data, { ...layout, template }, {
    responsive: true,
    displaylogo: false,
    showTips: false,
    // Named one by one, since plotly's own choice has a button that uploads the data.
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "svg", filename },
  });
}

const nextPlot = () =>
  [...document.querySelectorAll(".plot:not(.drawn)")].find(
    (plot) => !plot.closest("details:not([open])"),
  );

// One plot at a time, so that the page can be read and scrolled meanwhile.
async function drawOpenPlots() {
  document.body.setAttribute("aria-busy", "true");
  for (let plot; (plot = nextPlot()); ) {
    try {
      await draw(plot);
    } catch (error) {
      plot.textContent = "This plot could not be drawn.";
      console.error(error);
    }
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.setAttribute("aria-busy", "false");
}

document.addEventListener("toggle", drawOpenPlots, true);
window.addEventListener("beforeprint", () => {
  for (let plot; (plot = nextPlot()); ) draw(plot);
});

// In a notebook's frame, following "#name" would load the notebook's own address.
document.addEventListener("click", (event) => {
  const link = event.target.closest?.("a[href^='#']");
  if (link && window.top !== window) {
    event.preventDefault();
    document.getElementById(link.getAttribute("href").slice(1)).scrollIntoView();
  }
});

drawOpenPlots();
