"""Time: loads that are drawn anew, and limit states followed through a period."""
