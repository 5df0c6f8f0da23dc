"""What every HTTP request passes through: body limits, error handlers, logging and metrics."""
