name: aco
