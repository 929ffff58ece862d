"""From yearly results to cash flows, NPV, IRR and payback. Knows no plant."""
