"""What a trace holds: peaks, quality, detection, growth and conduction velocity."""
