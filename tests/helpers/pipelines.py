"""Opens scans below the public calls."""

from tomopy_fastbp._scan.pipeline import Pipeline
from tomopy_fastbp._scan.reading.opening import open_source
from tomopy_fastbp._scan.revisions import LATEST, REVISIONS
from tomopy_fastbp._scan.settings import Settings


def opened(path, revision=LATEST.revision, **keywords):
    settings, rules = Settings.of(path, keywords), REVISIONS[revision]
    pipeline = Pipeline(open_source(settings, rules), settings, rules=rules)
    assert pipeline.selection
    return pipeline


def prepared(path, steps, **keywords):
    pipeline = opened(path, prep=steps, **keywords)
    assert pipeline.correction
    return pipeline


def said(pipeline, level="warning"):
    return [finding.text for finding in pipeline.known if finding.level == level]
