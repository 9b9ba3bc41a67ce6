"""What lies beneath a bench session. No other code knows whether that is real or simulated."""

from guardband.bench.configuration.config import BenchConfig
from guardband.bench.environment.real import Environment, ServedEnvironment


def environment_for(config: BenchConfig) -> Environment:
    if config.virtual:
        from guardband.bench.environment.virtual import VirtualEnvironment, chosen_unit

        return VirtualEnvironment(config, chosen_unit(config.choice), config.choice.serial)
    return ServedEnvironment(config) if config.bench.served else Environment(config)
