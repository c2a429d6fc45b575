"""Calls on threads give what calls in turn would."""

from threading import Barrier

import jax.numpy as jnp
import pytest

from jaxlinenarrow.numerics.threads import overlapped


def test_two_calls_are_under_way_at_once_in_double_precision_and_come_back_in_order():
    both = Barrier(2, timeout=60)

    def call(number):
        both.wait()
        return number, jnp.zeros(1).dtype

    assert list(overlapped(call, range(6))) == [(number, "float64") for number in range(6)]


def test_tasks_are_taken_as_they_are_needed_and_an_error_ends_them():
    tasks = iter([1, 0, 2, 3, 4])
    with pytest.raises(ZeroDivisionError):
        list(overlapped(lambda number: 1 / number, tasks))
    assert list(tasks) == [3, 4]
