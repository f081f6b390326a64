"""D.C. programming: minimizing g − h, where g and h are convex."""
