"""What drives status and the OFL: every fixed input, observation and series, without refits."""
