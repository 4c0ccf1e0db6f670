"""Questions asked of a study after it is planned: what if, how sensitive, how do they compare, and at what price."""
