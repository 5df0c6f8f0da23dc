"""Who may open each page, for the test of every route against every role."""

from tests.support.portal_rules import PORTAL_ROUTES

_PAGES = {
    ("anyone",): """
        GET /, POST /sign-in, GET /reference, GET /static/{asset},
        GET /invitation/{secret}, POST /invitation/{secret}
    """,
    # The metrics role cannot sign in, but a session may always be ended.
    ("operator", "vendor", "compliance", "metrics"): "POST /sign-out",
    ("operator", "compliance"): "GET /compliance, GET /compliance/analyses/{analysis}",
    ("operator",): """
        GET /console, GET /console/audit, GET /console/submissions/{submission},
        GET /console/tokens, POST /console/tokens, POST /console/tokens/{token}/revoke,
        POST /console/studies, GET /console/studies/{study}, POST /console/studies/{study}/analyses,
        GET /console/studies/{study}/network, POST /console/studies/{study}/network,
        GET /console/studies/{study}/scenarios, POST /console/studies/{study}/scenarios,
        POST /console/studies/{study}/scenarios/{scenario}/remove,
        GET /console/analyses/{analysis}, GET /console/analyses/{analysis}/modes/{mode},
        GET /console/analyses/{analysis}/progress, POST /console/analyses/{analysis}/cancel,
        GET /console/analyses/{analysis}/admittance, GET /console/analyses/{analysis}/step-response,
        GET /console/analyses/{analysis}/scenarios, GET /console/analyses/{analysis}/comparison,
        GET /console/analyses/{analysis}/compliance, GET /console/analyses/{analysis}/evidence,
        GET /console/analyses/{analysis}/release, POST /console/analyses/{analysis}/release,
        GET /console/analyses/{analysis}/export, GET /console/analyses/{analysis}/report,
        GET /console/studies/{study}/data, POST /console/studies/{study}/retention,
        POST /console/studies/{study}/delete, POST /console/analyses/{analysis}/delete,
        POST /console/submissions/{submission}/reject, POST /console/submissions/{submission}/allow,
        POST /console/submissions/{submission}/analyses/delete,
        POST /console/studies/{study}/figures, GET /console/analyses/{analysis}/what-if,
        GET /console/studies/{study}/network.json, POST /console/studies/{study}/notes,
        GET /console/studies/{study}/vendors, POST /console/studies/{study}/invitations,
        GET /console/studies/{study}/apparatus, POST /console/studies/{study}/apparatus,
        POST /console/studies/{study}/stand-ins, POST /console/studies/{study}/restore,
        GET /console/studies/{study}/settings, POST /console/studies/{study}/settings,
        POST /console/studies/{study}/scenario, POST /console/studies/{study}/unsolved,
        POST /console/studies/{study}/scenarios/remove,
        GET /console/studies/{study}/plants, POST /console/studies/{study}/plants,
        POST /console/studies/{study}/black-boxes, GET /console/studies/{study}/vendors.csv,
        GET /console/studies/{study}/screenings, POST /console/studies/{study}/screenings,
        GET /console/screenings/{screening}, GET /console/screenings/{screening}/progress,
        POST /console/screenings/{screening}/cancel, POST /console/screenings/{screening}/delete,
        POST /console/screenings/{screening}/scenarios,
        GET /console/analyses/{analysis}/terminal, GET /api/v1/analyses/{analysis}/report
    """,
    ("vendor",): """
        GET /portal, GET /portal/reads, GET /portal/submissions, POST /portal/submissions,
        GET /portal/submissions/{submission}, POST /portal/submissions/{submission}/withdraw,
        GET /portal/analyses, GET /portal/analyses/{analysis}, GET /portal/analyses/{analysis}/report,
        GET /portal/tokens, POST /portal/submissions/{submission}/reuse,
        GET /api/v1/vendor/analyses/{analysis}/report
    """,
}

PAGE_RULES = {
    (method, path): set(roles)
    for roles, routes in (*_PAGES.items(), *PORTAL_ROUTES.items())
    for method, path in map(str.split, routes.split(","))
}
PAGE_VALUES = {"asset": "style.css", "secret": "unknown"}
PAGE_QUERIES = {
    "/console/analyses/{analysis}/kit": {"apparatus": "{apparatus}"},
    "/console/studies/{study}/apparatus": {"name": "{apparatus}"},
    "/console/analyses/{analysis}/admittance": {"apparatus": "{apparatus}"},
    "/console/analyses/{analysis}/step-response": {"apparatus": "{apparatus}"},
    "/console/analyses/{analysis}/comparison": {"before": "{analysis}"},
}
