"""Plotly figures as plain data: pure functions of documents, drawn in the browser by `static/figures.js`."""
