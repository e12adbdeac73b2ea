/* What the probes share with user space about read ages: how old the files were that a thread had
 * read when it wrote. */
#pragma once

#include "bpf/events.h"

/* An age travels as one byte, which is 0 for none. From 1 on, each doubling from 2^20 ns has so
 * many equal steps. */
enum { FC_AGE_STEPS = 6, FC_YOUNGEST_AGE_SHIFT = 20 };
