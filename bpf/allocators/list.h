// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The allocators. Each has a file here, and one in src/tracer/allocators/.
#pragma once

// Pages come first, so that a node is their whole origin.
enum allocator {
  ALLOCATOR_PAGE,
  ALLOCATOR_SLAB,
  ALLOCATOR_PERCPU,
  FAILED_PAGES,  // has sites as an allocator does, which never hold anything
  ALLOCATORS,
};
