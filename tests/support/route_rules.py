"""Who may use each route. A route that the application has and this table lacks fails the tests."""

from fastapi.routing import iter_route_contexts

from tests.support.page_rules import PAGE_RULES

ROLES = ("operator", "vendor", "compliance", "metrics")

_API = {
    ROLES: "GET /token, POST /token/rotate",
    ("operator", "compliance"): "GET /compliance, GET /analyses/{analysis}/compliance",
    ("operator",): """
        POST /vendors, GET /vendors, GET /audit, GET /rule-packs, POST /networks/import,
        POST /tokens, GET /tokens, DELETE /tokens/{token}, POST /tokens/{token}/rotate,
        POST /studies, GET /studies, GET /studies/{study}, PATCH /studies/{study}/settings,
        GET /studies/{study}/network, PUT /studies/{study}/network, GET /studies/{study}/revisions,
        GET /studies/{study}/apparatus, PATCH /studies/{study}/stand-ins,
        POST /studies/{study}/scenarios, GET /studies/{study}/scenarios,
        DELETE /studies/{study}/scenarios, DELETE /studies/{study}/scenarios/{scenario},
        GET /studies/{study}/submissions, GET /submissions/{submission},
        GET /submissions/{submission}/document,
        POST /studies/{study}/analyses, GET /studies/{study}/analyses,
        GET /analyses/{analysis}, GET /analyses/{analysis}/runs, GET /analyses/{analysis}/inputs,
        POST /analyses/{analysis}/cancel, GET /analyses/{analysis}/preview, POST /analyses/{analysis}/release,
        GET /analyses/{analysis}/result, GET /analyses/{analysis}/network, GET /analyses/{analysis}/export,
        GET /analyses/{analysis}/tracks, GET /analyses/{analysis}/comparison,
        GET /analyses/{analysis}/admittance, GET /analyses/{analysis}/step-response,
        POST /analyses/{analysis}/what-if, DELETE /analyses/{analysis}, DELETE /studies/{study},
        GET /studies/{study}/budgets, POST /submissions/{submission}/reject,
        POST /submissions/{submission}/allow,
        GET /submissions/{submission}/analyses, DELETE /submissions/{submission}/analyses,
        PATCH /studies/{study}/network, POST /studies/{study}/plants, POST /studies/{study}/invitations,
        POST /studies/{study}/set-apart, DELETE /studies/{study}/set-apart,
        POST /studies/{study}/screenings, GET /studies/{study}/screenings, GET /screenings/{screening},
        GET /screenings/{screening}/result, POST /screenings/{screening}/cancel,
        DELETE /screenings/{screening}, POST /studies/{study}/submissions,
        GET /analyses/{analysis}/terminal, GET /analyses/{analysis}/kit, POST /analyses/{analysis}/kit
    """,
    ("vendor",): """
        GET /vendor/requests, GET /vendor/reads, GET /vendor/analyses, GET /vendor/analyses/{analysis},
        POST /vendor/studies/{study}/submissions, DELETE /vendor/studies/{study}/submissions,
        GET /vendor/submissions, GET /vendor/submissions/{submission},
        GET /vendor/submissions/{submission}/document, DELETE /vendor/submissions/{submission},
        GET /vendor/analyses/{analysis}/modes, GET /vendor/analyses/{analysis}/findings,
        GET /vendor/tokens, GET /vendor/submissions/{submission}/analyses,
        POST /vendor/studies/{study}/submissions/reuse, GET /vendor/analyses/{analysis}/kits
    """,
}

RULES = {
    ("GET", "/healthz"): {"anyone"},
    ("GET", "/readyz"): {"anyone"},
    ("GET", "/openapi.json"): {"anyone"},
    ("GET", "/metrics"): {"operator", "metrics"},
    **{
        (method, f"/api/v1{path}"): set(roles)
        for roles, routes in _API.items()
        for method, path in map(str.split, routes.split(","))
    },
    **PAGE_RULES,
}


def routes_of(app):
    """Every (method, path). A mount or a socket has no methods, and shows as `ANY`."""
    found = iter_route_contexts(app.routes)
    return {(method, route.path) for route in found for method in (route.methods or {"ANY"}) - {"HEAD"}}
