# @package _global_
dataset:
  name: mine.wines
  title: wines
k: 3
