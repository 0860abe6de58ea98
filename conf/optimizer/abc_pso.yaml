name: abc_pso
