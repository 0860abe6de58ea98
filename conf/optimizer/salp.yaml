name: salp
