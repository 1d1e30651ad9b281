// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The kernel's types that only the census reads.
#pragma once

#include "../kernel_types.h"

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct obj_cgroup {
  struct mem_cgroup *memcg;
};

struct kobject {
  const char *name;
};

struct device {
  struct kobject kobj;
};

struct net_device {
  char name[16];
};

struct page_pool_params {
  struct device *dev;
};

struct page_pool_params_slow {
  struct net_device *netdev;
};

struct page_pool {
  struct page_pool_params p;
  struct page_pool_params_slow slow;
};

struct xarray {
  void *xa_head;
};

struct xa_node {
  unsigned char shift;
  void *slots[1];
};

struct idr {
  struct xarray idr_rt;
};

struct pid_namespace {
  struct idr idr;
};

struct fdtable {
  unsigned int max_fds;
  struct file **fd;
};

struct files_struct {
  struct fdtable *fdt;
};

struct inode {
  unsigned short i_mode;
  unsigned long i_ino;
  struct pipe_inode_info *i_pipe;
};

struct address_space {
  struct inode *host;
};

struct file {
  unsigned int f_mode;
  struct inode *f_inode;
  void *private_data;
};

struct pipe_buffer {
  struct page *page;
  unsigned int flags;
};

struct pipe_inode_info {
  unsigned int head;
  unsigned int tail;
  unsigned int ring_size;
  struct pipe_buffer *bufs;
};

struct sk_buff {
  __u8 head_frag : 1;
  __u8 pp_recycle : 1;
  unsigned int end;
  unsigned char *head;
  unsigned int truesize;
};

struct skb_frag {};

struct skb_shared_info {
  __u8 nr_frags;
  struct skb_frag frags[1];
};

struct sk_buff_head {
  __u32 qlen;
};

struct sock_cgroup_data {
  struct cgroup *cgroup;
};

struct sock {
  struct sk_buff_head sk_receive_queue;
  struct sk_buff_head sk_write_queue;
  struct {
    atomic_t rmem_alloc;
  } sk_backlog;
  int sk_forward_alloc;
  int sk_wmem_queued;
  __u16 sk_protocol;
  __u16 sk_type;
  struct sock_cgroup_data sk_cgrp_data;
  struct mem_cgroup *sk_memcg;
};

struct socket {
  struct sock *sk;
};

// Only their sizes are used.
struct memcg_vmstats_percpu {};
struct memcg1_events_percpu {};
struct lruvec_stats_percpu {};
struct cgroup_rstat_cpu {};
struct cgroup_rstat_base_cpu {};
struct css_rstat_cpu {};
struct psi_group_cpu {};

#pragma clang attribute pop
