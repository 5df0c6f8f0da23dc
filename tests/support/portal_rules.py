"""Who may use the portal's upload and the pre-check kit's pages, for the test of every route."""

PORTAL_ROUTES = {
    ("vendor",): "POST /portal/scans, GET /portal/analyses/{analysis}/kits",
    ("operator",): "GET /console/analyses/{analysis}/kit, POST /console/analyses/{analysis}/kit",
}
