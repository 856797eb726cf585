"""The calls that the engine serves. Each checks its input, and hands a job to the drivers."""
