"""The products and fitted models that a caller names."""

from rainshadow.analysis.estimate import Estimate
from rainshadow.data.errors import InputError
from rainshadow.data.products import MappedProduct
from rainshadow.data.studies.study import Study


def mapped_source(study: Study, source: str | Estimate) -> MappedProduct:
    """An estimate that suits the study, or the study's gridded product of that name."""
    if isinstance(source, Estimate):
        if source.step != study.step:
            cause = f"{source.name} has a value for each {source.step}, and the study for each {study.step}"
            raise InputError(cause, remedy="Fit it to this study.")
        return source
    product = study.product(source)
    if not isinstance(product, MappedProduct):
        raise InputError(
            f"{source} is a table of stations, and has no map", remedy="Choose a gridded product."
        )
    return product
