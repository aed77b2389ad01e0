"""The Stockholm Environment Institute model: regions, hospitals and an economy by sector."""
