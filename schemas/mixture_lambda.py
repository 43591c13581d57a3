"""A record of the lambda points of ³He–⁴He solutions."""

from .base import Schema
from .mixture import BY_THERMOMETER, x3_column
from .thermometer import resistance_column, temperature_column


class MixtureLambda(Schema):
    x3: float = x3_column()
    temperature: float = temperature_column(
        "The lambda temperature.", "temperature", "T_lambda", "lambda_temperature"
    )
    resistance: float = resistance_column(BY_THERMOMETER, "temperature")
