"""What every driver must do: `pytest --pyargs guardband.contract --bench lab`."""
