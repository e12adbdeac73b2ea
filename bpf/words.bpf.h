/* Arithmetic that every program needs. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

/* Hides a value from the optimiser, which would otherwise bring branches back or drop a mask that
 * the verifier needs. */
#define OPAQUE(value) asm volatile("" : "+r"(value))

/* As in base/scramble.h. */
static __always_inline __u64 scramble(__u64 value) {
  value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9;
  value = (value ^ value >> 27) * 0x94D049BB133111EB;
  return value ^ value >> 31;
}

/* The verifier allows no arithmetic on a pointer, but negating it gives a plain number. */
static __always_inline __u64 address_of(const void* pointer) {
  __u64 negated = -(__u64)pointer;
  asm volatile("" : "+r"(negated));
  return -negated;
}
