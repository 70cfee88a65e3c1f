"""The page of `mimoloop predict`."""

from mimoloop.report import prediction_plots
from mimoloop.report.style import data_uri
from mimoloop.report.templating import render
from mimoloop.validation import wording
from mimoloop.validation.study import Study


def render_prediction(study: Study) -> str:
    plots = {
        "spectrum": prediction_plots.spectrum(study),
        "horizons": prediction_plots.horizons(study.validation),
        "course": prediction_plots.course(study),
        "excerpt": prediction_plots.excerpt(study),
    }
    images = {name: data_uri(figure) for name, figure in plots.items()}
    return render("prediction.html", validation=study.validation, wording=wording, plots=images)
