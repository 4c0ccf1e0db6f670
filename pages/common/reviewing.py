"""Drawing what depends on a plan's review, which may still be going on."""

from collections.abc import Callable

import streamlit as st

from engine.session.review import Review

_QUICK_REVIEW_S = 0.3  # one that ends within this is there at the first look
_POLL_S = 1.0


def as_it_goes(review: Review, draw: Callable[[], None]) -> None:
    was_running = review.job.is_running(patience_s=_QUICK_REVIEW_S)

    @st.fragment(run_every=_POLL_S if was_running else None)
    def drawn_again() -> None:
        if was_running and not review.job.is_running():
            st.rerun()
        draw()

    drawn_again()
