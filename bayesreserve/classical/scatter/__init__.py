"""How closely the data follow an estimate, for methods whose papers do not say."""
