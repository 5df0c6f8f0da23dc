// Draws each .figure from the JSON inside it, or from the address in its data-source.
"use strict";

(() => {
  // The buttons are listed one by one, since Plotly's own set has one that uploads the figure to its cloud.
  const config = () => ({
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "png", scale: 2, filename: "figure" },
    displaylogo: false,
    doubleClick: "reset",
    showTips: false,
    typesetMath: false,
  });

  function button(text, action) {
    const element = Object.assign(document.createElement("button"), { type: "button", textContent: text });
    element.addEventListener("click", action);
    return element;
  }

  async function fetchFigure(address) {
    const answer = await fetch(address, { headers: { Accept: "application/json" } }).catch(() => {
      throw new Error("The server did not answer. Check the connection.");
    });
    const body = await answer.json().catch(() => ({}));
    if (!answer.ok) throw new Error(body.detail ?? `The server answered ${answer.status}.`);
    return body;
  }

  function offerViews(frame, plot, views) {
    const group = frame.querySelector(".views");
    const buttons = views.map((view) =>
      button(view.label, (event) => {
        for (const other of buttons) other.setAttribute("aria-pressed", other === event.currentTarget);
        const visible = plot.data.map((trace) => !trace.meta || trace.meta === view.label);
        Plotly.update(plot, { visible }, structuredClone(view.layout));
      }),
    );
    buttons.forEach((each, index) => each.setAttribute("aria-pressed", index === 0));
    group.replaceChildren(...buttons);
    group.hidden = buttons.length === 0;
  }

  function followLinks(plot) {
    const address = (event) => event.points[0]?.customdata;
    plot.on("plotly_hover", (event) => plot.classList.toggle("linked", Boolean(address(event))));
    plot.on("plotly_unhover", () => plot.classList.remove("linked"));
    plot.on("plotly_click", (event) => address(event) && location.assign(address(event)));
  }

  function makeScalable(plot) {
    for (const drawing of plot.querySelectorAll(".main-svg")) {
      const [width, height] = [drawing.getAttribute("width"), drawing.getAttribute("height")];
      drawing.setAttribute("viewBox", `0 0 ${width} ${height}`);
      plot.style.setProperty("--aspect", `${width} / ${height}`);
    }
  }

  async function draw(frame) {
    const plot = frame.querySelector(".plot");
    const status = frame.querySelector("[role=status]");
    const source = frame.dataset.source;
    frame.dataset.state = "loading";
    status.replaceChildren(source ? "Computing…" : "Drawing…");
    status.hidden = false;
    try {
      const figure = source ? await fetchFigure(source) : JSON.parse(frame.querySelector("script").text);
      if (source !== frame.dataset.source) return; // The reader has chosen something else meanwhile.
      await Plotly.newPlot(plot, figure.data, { ...figure.layout, width: plot.clientWidth }, config());
      offerViews(frame, plot, figure.views ?? []);
      followLinks(plot);
      makeScalable(plot);
      plot.on("plotly_afterplot", () => makeScalable(plot));
      status.hidden = true;
      frame.dataset.state = "drawn";
    } catch (error) {
      status.replaceChildren(`This figure could not be drawn. ${error.message}`, button("Try again", () => draw(frame)));
      frame.dataset.state = "failed";
    }
  }

  const widths = new ResizeObserver((changes) => {
    for (const { target: plot } of changes) {
      const stale = plot.layout && plot.clientWidth && plot.layout.width !== plot.clientWidth;
      if (stale && !matchMedia("print").matches) Plotly.relayout(plot, { width: plot.clientWidth });
    }
  });

  document.querySelectorAll(".figure").forEach((frame) => {
    widths.observe(frame.querySelector(".plot"));
    // A task for each, so that the page answers between figures.
    setTimeout(() => draw(frame));
  });

  document.querySelectorAll("select[data-redraws]").forEach((choice) =>
    choice.addEventListener("change", () => {
      const frame = choice.closest(".card").querySelector(".figure");
      const address = new URL(frame.dataset.source, location.href);
      address.searchParams.set(choice.name, choice.value);
      frame.dataset.source = address.href;
      draw(frame);
    }),
  );
})();
