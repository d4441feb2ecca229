"""All that knows about XLA or the machine: devices, cores, compiler options and caches."""
