// Draws each chart from the figure that the page holds as JSON.
for (const element of document.querySelectorAll(".et-chart")) {
  const figure = JSON.parse(element.querySelector("script").textContent);
  const options = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
  Plotly.newPlot(element, figure.data, figure.layout, options).then(() =>
    element.on("plotly_click", ({ points: [point] }) => {
      if (typeof point.customdata === "string" && point.customdata.startsWith("/")) location.href = point.customdata;
    }),
  );
}
