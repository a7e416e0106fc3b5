"""The four stages that run the simulator."""

from simscreen.study.stages import normality, postscreen, screening, validation

STAGES = {
    "normality": normality.in_folder,
    "screening": screening.in_folder,
    "validation": validation.in_folder,
    "postscreen": postscreen.in_folder,
}
