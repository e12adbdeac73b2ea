/* The system call that a task is in. */
#pragma once

#include "bpf/kernel_memory.bpf.h"
#include "bpf/sources.h"

const volatile struct fc_calls calls = {};

struct system_call {
  enum fc_call_kind kind;
  __u32 first_argument;
};

/* It is plain in a page fault, and in a 32-bit program, whose calls have other numbers. */
static __always_inline struct system_call call_of(const struct task_struct* task) {
  enum { X86_64_BIT_CODE = 0x33, ARM64_32_BIT_MODE = 0x10 };
  if (!bpf_core_enum_value_exists(enum bpf_func_id, BPF_FUNC_task_pt_regs) ||
      task->flags & (KERNEL_TASK_KTHREAD | KERNEL_TASK_IO_WORKER))
    return (struct system_call){};
  const __u64 saved = address_of((const void*)bpf_task_pt_regs((struct task_struct*)task));
  __u64 number = FC_CALLS;
  __u32 argument = 0;
  if (bpf_core_field_exists(struct pt_regs___x86, orig_ax)) {
    if ((__u16)FIELD_AT(saved, struct pt_regs___x86, cs) == X86_64_BIT_CODE)
      number = FIELD_AT(saved, struct pt_regs___x86, orig_ax);
    argument = FIELD_AT(saved, struct pt_regs___x86, di);
  } else if (bpf_core_field_exists(struct pt_regs___arm64, syscallno)) {
    if (!(FIELD_AT(saved, struct pt_regs___arm64, pstate) & ARM64_32_BIT_MODE))
      number = (__u32)FIELD_AT(saved, struct pt_regs___arm64, syscallno);
    argument = FIELD_AT(saved, struct pt_regs___arm64, orig_x0);
  }
  if (number >= FC_CALLS) return (struct system_call){};
  OPAQUE(number);
  return (struct system_call){calls.kinds[number & (FC_CALLS - 1)], argument};
}

static __always_inline int submits_asynchronously(const struct task_struct* task) {
  return task->flags & KERNEL_TASK_IO_WORKER || call_of(task).kind == FC_SUBMITS;
}
