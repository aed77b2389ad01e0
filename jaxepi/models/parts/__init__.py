"""Policy and economy equations that published and declared models share."""
