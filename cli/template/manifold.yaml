plugins: [build/libmy_problem.so]
problem:
  type: my_problem_balance
  count: 5
