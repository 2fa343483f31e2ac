"""A real lake: checking its tables, fitting it to its record, forecasts, hindcasts and advice on its control."""
