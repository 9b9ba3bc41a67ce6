"""Which irreversible steps each unit has had. A run asks here before it takes one."""
