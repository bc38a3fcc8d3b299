"""PRISM's language: a model and its properties are read by translating them to `.sa` text."""

from saserver.formats.prism.analysis import OpenConstant, PrismAnalysis, analyse

__all__ = ["OpenConstant", "PrismAnalysis", "analyse"]
