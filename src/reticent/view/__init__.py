"""Terminal output, the dashboard, the report and figures."""
