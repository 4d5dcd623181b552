"""Running a study to its end: the stages, the continuation, and the result."""
